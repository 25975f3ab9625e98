"""Raw, central and scale-normalized moments."""

from collections.abc import Callable

import torch
from torch import Tensor

from .._inputs import check_images, check_int
from .._numeric import constant, safe_divide, steps, to_float
from ..ink.background import density
from ..kernels import accelerated


def _sums(ink: Tensor, dx: Tensor, dy: Tensor, order: int) -> Tensor:
    """Sums of ink * dx^p * dy^q. Products, not matmul, which autocast and TF32 would coarsen."""
    columns, powers = [ink.sum(-2)], [torch.ones_like(dx)]
    for _ in range(order):
        ink = ink * dy[..., None]
        columns.append(ink.sum(-2))
        powers.append(powers[-1] * dx)
    return (torch.stack(powers, -2)[..., None, :] * torch.stack(columns, -2)[:, None]).sum(-1)


def _centre(profile: Tensor) -> tuple[Tensor, Tensor]:
    """A (B, N) profile's mean position, and each position's offset from it."""
    position, mass = steps(profile.shape[1], profile), profile.sum(1)
    # Offsets from the nearest pixel are exact, however far that pixel is from the origin.
    pixel = safe_divide((profile * position).sum(1), mass).detach().round()
    offset = position - pixel[:, None]
    rest = safe_divide((profile * offset).sum(1), mass)
    return pixel + rest, offset - rest[:, None]


@accelerated(lambda x: ((x, x.new_ones(len(x), 2).float()), {"order": 2, "clip": True}))
def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    """Centroid (B, 2) and central moments (B, order + 1, order + 1) of a batch's ink."""
    ink = density(x, levels, clip)
    (cx, dx), (cy, dy) = _centre(ink.sum(1)), _centre(ink.sum(2))
    return torch.stack([cx, cy], 1), _sums(ink, dx, dy, order)


def plane_moments(planes: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """`ink_moments` of (B, H, W) values as they are."""
    levels = constant([1, 0], to_float(planes[:0])).expand(planes.shape[0], 2)
    return ink_moments(planes[:, None], levels, order=order, clip=False)


def each_plane(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Check (..., H, W) images and run a function of (B, H, W) planes on them."""
    x = check_images(x)
    result = function(x.reshape(-1, *x.shape[-2:]))
    return result.reshape((*x.shape[:-2], *result.shape[1:]))


def raw(x: Tensor, order: int = 3) -> Tensor:
    """Raw moments m[p, q] = sum of x^p y^q f(x, y), with x the column and y the row.

    (..., C, H, W) -> (..., C, order + 1, order + 1), in float32, or float64 for wider input.

    >>> raw(torch.eye(3), order=1).tolist()
    [[3.0, 3.0], [3.0, 5.0]]
    """
    order = check_int("order", order)

    def sums(planes: Tensor) -> Tensor:
        ink = to_float(planes)
        return _sums(ink, steps(ink.shape[2], ink), steps(ink.shape[1], ink), order)

    return each_plane(sums, x)


def central(x: Tensor, order: int = 3) -> Tensor:
    """Central moments mu[p, q] = sum of (x - cx)^p (y - cy)^q f(x, y), about the centroid.

    Shapes are those of `raw`. An image without mass has its centroid at the origin.

    >>> central(torch.eye(3), order=1).tolist()
    [[3.0, 0.0], [0.0, 2.0]]
    """
    order = check_int("order", order)
    return each_plane(lambda planes: plane_moments(planes, order)[1], x)


def scale_free(mu: Tensor) -> Tensor:
    """Central moments (..., n, n) as normalized ones."""
    mass = mu[..., :1, :1]
    degree = steps(mu.shape[-1], mu)
    # One factor at a time: a power of the mass overflows long before the quotient does.
    shrink = torch.where(mass == 0, 1, mass.abs()).pow(-degree[:, None] / 2)
    return safe_divide(mu, mass) * shrink * shrink.mT


def normalized(x: Tensor, order: int = 3) -> Tensor:
    """Scale-free moments eta[p, q] = mu[p, q] / mu[0, 0]^((p + q) / 2 + 1).

    Shapes are those of `raw`. A blank image gives zeros.

    >>> round(normalized(torch.eye(3))[2, 0].item(), 4)
    0.2222
    """
    return scale_free(central(x, order))
