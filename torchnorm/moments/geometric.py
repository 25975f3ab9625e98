"""Raw, central and scale-normalized moments."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from .._inputs import by_size, check_images, check_int, check_tensor, reorder
from .._numeric import (
    LEAST_MASS,
    constant,
    safe_divide,
    safe_sqrt,
    steps,
    to_float,
    widest,
    working_dtype,
)
from ..dispatch import Options, accelerated
from ..ink.background import density
from ..reading import Images, admit, is_foreign, read
from ..regions import Regions
from .objects import region_moments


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
    position = steps(profile.shape[1], profile)
    mass = profile.sum(1)
    # Offsets from the nearest pixel are exact, however far that pixel is from the origin.
    pixel = safe_divide((profile * position).sum(1), mass).detach().round()
    offset = position - pixel[:, None]
    rest = safe_divide((profile * offset).sum(1), mass)
    return pixel + rest, offset - rest[:, None]


def _example(x: Tensor, **_: object) -> tuple[tuple[Tensor, ...], Options]:
    return (x, constant([[1, 0.5]] * len(x), x.float())), {"order": 2, "clip": True}


def _shapes(x: Tensor, levels: Tensor, order: int, **_: object) -> tuple[Tensor, Tensor]:
    return levels.new_empty(x.shape[0], 2), levels.new_empty(x.shape[0], order + 1, order + 1)


@accelerated(_shapes, _example)
def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    """Centroid (B, 2) and central moments (B, order + 1, order + 1) of a batch's ink."""
    ink = density(x, levels, clip)
    cx, dx = _centre(ink.sum(1))
    cy, dy = _centre(ink.sum(2))
    return torch.stack([cx, cy], 1), _sums(ink, dx, dy, order)


class Points(NamedTuple):
    """Weighted points, which the geometric moments and invariants take in place of images.

    Args:
        xy: (..., N, 2).
        weights: (..., N), by default 1. A weight of 0 makes a point padding.

    >>> central(Points(torch.tensor([[0.0, 0], [2, 0]])), order=2)[2, 0].item()
    2.0
    """

    xy: Tensor
    weights: Tensor | None = None


#: What has moments.
Shapes: TypeAlias = "Images | Points | Regions"


def _is_list(x: object) -> bool:
    return isinstance(x, (list, tuple)) and not isinstance(x, Points)


def _over_list(function: Callable[[Tensor], Tensor], x: object) -> Tensor:
    """A function of (..., H, W), on each size once."""
    images = admit(x)
    stacks, order = by_size(images)
    results = reorder(torch.cat([function(stack) for _, stack in stacks]), order)
    return results[:, 0] if images[0].ndim == 2 else results


def _point_moments(points: Points, order: int, centred: bool) -> Tensor:
    xy = to_float(check_tensor("xy", points.xy))
    if xy.ndim < 2 or xy.shape[-1] != 2:
        raise ValueError(f"xy must be (..., N, 2); got {tuple(xy.shape)}")
    weights = torch.ones_like(xy[..., 0]) if points.weights is None else points.weights
    if check_tensor("weights", weights).shape != xy.shape[:-1]:
        raise ValueError(f"weights must be {tuple(xy.shape[:-1])}; got {tuple(weights.shape)}")
    weights = weights.to(xy.dtype)[..., None]
    for _ in range(2 * centred):  # The second round removes what the first one rounded.
        xy = xy - safe_divide((xy * weights).sum(-2, True), weights.sum(-2, True))
    powers = [torch.ones_like(xy)]
    for _ in range(order):
        powers.append(powers[-1] * xy)
    x, y = torch.stack(powers, -1).unbind(-2)
    return ((x * weights)[..., None] * y[..., None, :]).sum(-3)


def value_moments(planes: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """`ink_moments` of (B, H, W) values as they are."""
    levels = constant([1, 0], to_float(planes[:0])).expand(planes.shape[0], 2)
    return ink_moments(planes[:, None], levels, order=order, clip=False)


def as_images(x: object) -> Tensor:
    return read(x) if is_foreign(x) else check_images(x)


def each_plane(function: Callable[[Tensor], Tensor], x: object) -> Tensor:
    """Check (..., H, W) images and run a function of (B, H, W) planes on them."""
    if _is_list(x):
        return _over_list(lambda stack: each_plane(function, stack), x)
    x = as_images(x)
    result = function(x.reshape(-1, *x.shape[-2:]))
    return result.reshape((*x.shape[:-2], *result.shape[1:]))


def raw(x: Shapes, order: int = 3) -> Tensor:
    """Raw moments m[p, q] = sum of x^p y^q f(x, y), with x the column and y the row.

    (..., C, H, W) -> (..., C, order + 1, order + 1), in float32, or float64 for wider input. A
    list gives its images' results stacked, and N `Regions` give (N, order + 1, order + 1) of their
    masks.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p, and the highest q.

    >>> raw(torch.eye(3), order=1).tolist()
    [[3.0, 3.0], [3.0, 5.0]]
    """
    order = check_int("order", order)
    if isinstance(x, Points):
        return _point_moments(x, order, centred=False)
    if isinstance(x, Regions):
        return region_moments(x, order, centred=False)[1].float()

    def sums(planes: Tensor) -> Tensor:
        ink = to_float(planes)
        return _sums(ink, steps(ink.shape[2], ink), steps(ink.shape[1], ink), order)

    return each_plane(sums, x)


def central(x: Shapes, order: int = 3) -> Tensor:
    """Central moments mu[p, q] = sum of (x - cx)^p (y - cy)^q f(x, y), about the centroid.

    Shapes are those of `raw`. An image without mass has its centroid at the origin.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p, and the highest q.

    >>> central(torch.eye(3), order=1).tolist()
    [[3.0, 0.0], [0.0, 2.0]]
    """
    order = check_int("order", order)
    if isinstance(x, Points):
        return _point_moments(x, order, centred=True)
    if isinstance(x, Regions):
        return region_moments(x, order)[1].float()
    return each_plane(lambda planes: value_moments(planes, order)[1], x)


def scale_free(x: Shapes, order: int, affine: bool = False) -> Tensor:
    """`normalized`. With `affine`, points are sized by their covariance's area, not its trace."""
    if _is_list(x):
        return _over_list(lambda stack: scale_free(stack, order), x)
    # A high power of a coordinate overflows float32 long before the quotient does.
    if isinstance(x, Regions):
        dtype, mu = torch.float32, region_moments(x, order)[1]
    elif isinstance(x, Points):
        dtype = working_dtype(values := check_tensor("xy", x.xy))
        mu = central(Points(values.to(widest(values)), x.weights), max(order, 2))
    else:
        dtype = working_dtype(values := as_images(x))
        fits = max(values.shape[-2:]) ** (2 * order + 2) < 1e33
        mu = central(values if fits else values.to(widest(values)), order)
    mass = mu[..., :1, :1]
    mu = safe_divide(mu, mass)
    area = mass.abs()
    if isinstance(x, Points):
        xx, xy, yy = mu[..., 2:3, :1], mu[..., 1:2, 1:2], mu[..., :1, 2:3]
        area = safe_sqrt(xx * yy - xy * xy) if affine else xx + yy
    shrink = [torch.ones_like(area)]
    inverse = torch.where(area < LEAST_MASS, 1, area).rsqrt()
    for _ in range(order):
        shrink.append(shrink[-1] * inverse)
    column = torch.cat(shrink, -2)
    return (mu[..., : order + 1, : order + 1] * column * column.mT).to(dtype)


def normalized(x: Shapes, order: int = 3) -> Tensor:
    """Scale-free moments eta[p, q] = mu[p, q] / mu[0, 0]^((p + q) / 2 + 1).

    Shapes are those of `raw`. A blank image gives zeros. The mass of `Points` does not grow with
    their size, so they are scaled to unit mass and unit root-mean-square radius instead.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p, and the highest q.

    >>> round(normalized(torch.eye(3))[2, 0].item(), 4)
    0.2222
    """
    return scale_free(x, check_int("order", order))
