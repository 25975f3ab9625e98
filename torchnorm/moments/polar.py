"""Zernike moments."""

import math
from collections.abc import Iterable, Iterator

import torch
from torch import Tensor

from .._inputs import Size, check_int, check_number, check_size, check_tensor
from .._numeric import constant, current_stream, is_capturing, is_traced, safe_sqrt, to_float
from ..reading import Images
from ..regions.regions import Regions, runs_in
from ..regions.runs import spread
from .geometric import each_plane
from .objects import region_moments

# A basis is made in blocks of rows of this many values. The latest are kept, up to this many.
_BLOCK, _MOST_KEPT = 2**24, 2**26
_kept: dict[tuple, list[tuple[range, Tensor]]] = {}
# A CUDA graph replays the addresses of those that it has used, so they are kept for good.
_in_graphs: dict[tuple, list[tuple[range, Tensor]]] = {}


def zernike_orders(degree: int) -> list[tuple[int, int]]:
    """The (n, m) of each Zernike moment up to `degree`, in the order that the functions use.

    Args:
        degree: The highest n.

    >>> zernike_orders(3)
    [(0, 0), (1, 1), (2, 0), (2, 2), (3, 1), (3, 3)]
    """
    return [(n, m) for n in range(check_int("degree", degree) + 1) for m in range(n % 2, n + 1, 2)]


def _polynomials(size: tuple[int, int], rows: range, degree: int, radius: float) -> Tensor:
    """V[n, m] on the pixels of some rows, 0 outside the disc: (pixels, 2K), real then imaginary."""
    y = torch.arange(rows.start, rows.stop, dtype=torch.float64, device="cpu") - (size[0] - 1) / 2
    x = torch.arange(size[1], dtype=torch.float64, device="cpu") - (size[1] - 1) / 2
    y, x = (c.flatten() / radius for c in torch.meshgrid(y, x, indexing="ij"))
    return _waves(x, y, degree)


def _waves(x: Tensor, y: Tensor, degree: int) -> Tensor:
    r = torch.hypot(x, y)
    angle = torch.atan2(y, x)
    # This recurrence stays accurate at any degree, where the sum of factorials cancels badly.
    radial = {(0, 0): (r <= 1).to(r.dtype)}
    orders = zernike_orders(degree)
    for n, m in orders[1:]:
        neighbours = radial[n - 1, abs(m - 1)] + radial.get((n - 1, m + 1), 0)
        radial[n, m] = r * neighbours - radial.get((n - 2, m), 0)
    waves = [(wave(m * angle) * radial[n, m]) for wave in (torch.cos, torch.sin) for n, m in orders]
    return torch.stack(waves, 1)


def _blocks(
    size: tuple[int, int], degree: int, radius: float, like: Tensor
) -> Iterator[tuple[range, Tensor]]:
    step = max(1, _BLOCK // (size[1] * 2 * len(zernike_orders(degree))))
    for top in range(0, size[0], step):
        rows = range(top, min(top + step, size[0]))
        yield rows, _polynomials(size, rows, degree, radius).to(like.dtype).to(like.device)


def _basis(
    size: tuple[int, int], degree: int, radius: float, like: Tensor
) -> Iterable[tuple[range, Tensor]]:
    def values(size: tuple[int, int], degree: int, *_: object) -> int:
        return math.prod(size) * 2 * len(zernike_orders(degree))

    if is_traced(like) or values(size, degree) > _MOST_KEPT:
        return _blocks(size, degree, radius, like)
    key = size, degree, radius, like.dtype, like.device
    blocks = _kept.pop(key, None) or _in_graphs.get(key)
    if is_capturing(like):
        if blocks is None:
            raise RuntimeError("call the Zernike function once before capturing it in a CUDA graph")
        return _in_graphs.setdefault(key, blocks)
    if blocks is None:
        with torch.inference_mode(False):  # Or autograd could never use it.
            blocks = list(_blocks(size, degree, radius, like))
    if (stream := current_stream(like)) is not None:
        for _, block in blocks:  # Its memory must not be reused while this stream may read it.
            block.record_stream(stream)
    _kept[key] = blocks
    while sum(values(*kept) for kept in list(_kept)) > _MOST_KEPT:
        _kept.pop(next(iter(_kept)), None)
    return blocks


def _radius(size: tuple[int, int], radius: float | None) -> float:
    return math.hypot(*size) / 2 if radius is None else check_number("radius", radius)


def _product(a: Tensor, b: Tensor) -> Tensor:
    if a.device.type == "meta":
        return a @ b
    with torch.autocast(a.device.type, enabled=False):
        return a @ b


def _of_regions(regions: Regions, degree: int, radius: float | None) -> Tensor:
    """Each mask's disc lies about its centroid, and by default just holds its pixels."""
    owner, runs = runs_in(regions)
    run, column = spread(runs[:, 1], runs[:, 2])
    owner, centre = owner[run], region_moments(regions, 0)[0]
    xy = torch.stack([column, runs[run, 0]], 1) - centre[owner]
    if radius is None:
        corners = (xy.abs() + 0.5).norm(dim=1)
        reach = centre.new_full((len(regions),), 0.5).scatter_reduce(0, owner, corners, "amax")
    else:
        reach = centre.new_full((len(regions),), check_number("radius", radius))
    factors = _factors(degree)
    sums = centre.new_zeros(len(regions), len(factors))
    for at in torch.arange(len(owner), device=owner.device).split(_BLOCK // len(factors)):
        x, y = (xy[at] / reach[owner[at], None]).unbind(1)
        sums.index_add_(0, owner[at], _waves(x, y, degree))
    return (sums * constant(factors, sums) / reach[:, None] ** 2).float()


def _factors(degree: int) -> list[float]:
    """Of the real parts and then the imaginary, for a disc of radius 1."""
    factors = [(n + 1) / math.pi for n, _ in zernike_orders(degree)]
    return [*factors, *(-factor for factor in factors)]


def _parts(x: "Images | Regions", degree: int, radius: float | None) -> tuple[Tensor, Tensor]:
    """Real and imaginary parts of the moments."""

    def project(planes: Tensor) -> Tensor:
        planes, size = to_float(planes), (planes.shape[1], planes.shape[2])
        reach = _radius(size, radius)
        sums = sum(
            _product(planes[:, rows.start : rows.stop].flatten(1), basis)
            for rows, basis in _basis(size, degree, reach, planes)
        )
        return sums * constant([factor / reach**2 for factor in _factors(degree)], planes)

    parts = _of_regions(x, degree, radius) if isinstance(x, Regions) else each_plane(project, x)
    real, imag = parts.chunk(2, -1)
    return real, imag


def zernike_complex(x: "Images | Regions", degree: int, *, radius: float | None = None) -> Tensor:
    """A[n, m] = (n + 1) / pi times the integral of f R_nm(r) exp(-i m t) over the unit disc.

    (..., C, H, W) -> complex (..., C, K), for the (n, m) of `zernike_orders(degree)`.

    The disc is centred on the image. That of a region lies about its centroid, and by default just
    holds it.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, or `Regions`.
        degree: The highest n.
        radius: Of the disc in pixels, outside which ink is ignored. By default it passes through
            the corners. Half the shorter side gives the inscribed disc, which resolves more.

    >>> round(zernike_complex(torch.ones(200, 200), 0, radius=100).real.item(), 2)
    1.0
    """
    return torch.complex(*_parts(x, degree, radius))


def zernike(x: "Images | Regions", degree: int, *, radius: float | None = None) -> Tensor:
    """The amplitudes of `zernike_complex`, which rotation about the centre leaves alone.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, or `Regions`.
        degree: The highest n.
        radius: As for `zernike_complex`.

    >>> zernike(torch.rand(5, 1, 32, 32), 12).shape
    torch.Size([5, 1, 49])
    """
    real, imag = _parts(x, degree, radius)
    return safe_sqrt(real * real + imag * imag)


def zernike_reconstruct(moments: Tensor, size: Size, *, radius: float | None = None) -> Tensor:
    """The image that complex moments describe, the sum of A[n, m] V[n, m] over all m of both signs.

    (..., K) -> (..., *size).

    Args:
        moments: Complex (..., K), from `zernike_complex`.
        size, radius: Those that the moments were taken with.

    >>> zernike_reconstruct(zernike_complex(torch.rand(3, 9, 9), 6), 9).shape
    torch.Size([3, 9, 9])
    """
    if not (isinstance(moments, Tensor) and moments.is_complex() and moments.ndim):
        kind = getattr(moments, "dtype", type(moments).__name__)
        raise TypeError(f"moments must be the complex result of zernike_complex; got {kind}")
    size = check_size(size)
    count = moments.shape[-1]
    degree = max(math.ceil(2 * math.sqrt(count)) - 2, 0)
    orders = zernike_orders(degree)
    real = check_tensor("moments", moments.real)
    if len(orders) != count:
        raise ValueError(f"moments must hold whole degrees, such as {len(orders)}; got {count}")
    twice = constant([1 if m == 0 else 2 for _, m in orders], real)
    weights = torch.cat([real * twice, -moments.imag * twice], -1)
    blocks = [_product(weights, v.T) for _, v in _basis(size, degree, _radius(size, radius), real)]
    return torch.cat(blocks, -1).unflatten(-1, size)
