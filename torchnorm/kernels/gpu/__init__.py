"""The Triton back end: one function for each accelerated operation that it serves."""

import torch
import triton
from torch import Tensor

from ..._inputs import fold
from ..._numeric import constant, safe_divide, steps, to_dtype
from ..derivatives import moment_polynomial
from ..settings import Casey
from . import launch as device
from .casey import casey_kernel
from .launch import floats, pixels
from .moments import moments_backward_kernel, moments_kernel
from .sampling import sample_backward_kernel, sample_kernel

Size = tuple[int, int]
_TILE, _BLOCK = 32, 256
# One program holds an image of up to this many pixels, with each side a power of two.
_HELD = 128 * 128


def _like(y: Tensor, x: Tensor) -> Tensor:
    return y if y.dtype == x.dtype else to_dtype(y, x.dtype)


def _tiles(x: Tensor) -> Size:
    return triton.cdiv(x.shape[2], _TILE), triton.cdiv(x.shape[3], _TILE)


def _tile_moments(
    x: Tensor, levels: Tensor, origin: Tensor | None, count: int, clip: bool
) -> Tensor:
    sums = levels.new_empty(len(x), *_tiles(x), count, count)
    arguments = x, levels, levels if origin is None else origin, sums, *x.shape[2:]
    device.launch(
        moments_kernel, sums.shape[:3].numel(), *arguments,
        CHANNELS=x.shape[1], CLIP=clip, TILE=_TILE, COUNT=count, LOCAL=origin is None,
    )  # fmt: skip
    return sums


def _central(x: Tensor, levels: Tensor, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    """The centroid (B, 4), as a pixel and a fraction, and the moments about it."""
    sums = _tile_moments(x, levels, None, 2, clip).double()
    mass = sums[..., 0, 0]
    left, top = steps(mass.shape[2], mass) * _TILE, steps(mass.shape[1], mass)[:, None] * _TILE
    first = torch.stack([sums[..., 1, 0] + mass * left, sums[..., 0, 1] + mass * top], 1)
    centre = safe_divide(first.sum((2, 3)), mass.sum((1, 2))[:, None])
    origin = torch.cat([centre.round(), centre - centre.round()], 1).float()
    return origin, _tile_moments(x, levels, origin, order + 1, clip).sum((1, 2))


def ink_moments(x: Tensor, levels: Tensor, *, order: int, clip: bool) -> tuple[Tensor, Tensor]:
    origin, mu = _central(pixels(x), floats(levels), order, clip)
    return origin[:, :2] + origin[:, 2:], mu


def ink_moments_backward(
    grads: tuple[Tensor, Tensor], x: Tensor, levels: Tensor, *, order: int, clip: bool
) -> tuple[Tensor, Tensor]:
    values, levels = pixels(x), floats(levels)
    origin, mu = _central(values, levels, order, clip)
    table, grad = moment_polynomial(mu, *grads), levels.new_empty(len(x), 1, *x.shape[2:])
    rows, columns = _tiles(x)
    device.launch(
        moments_backward_kernel, len(x) * rows * columns, values, levels, origin, table, grad,
        *x.shape[2:], CHANNELS=x.shape[1], CLIP=clip, TILE=_TILE, COUNT=table.shape[1],
    )  # fmt: skip
    # The sign is piecewise constant, so nothing reads its gradient.
    grad_levels = grad.sum((1, 2, 3))[:, None] * constant([0, -1], grad)
    return (grad * levels[:, :1, None, None]).to(x.dtype).expand_as(x), grad_levels


def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Size, mode: str
) -> Tensor:
    values = pixels(x)
    if x.is_floating_point():
        fill = torch.where(values.sum((2, 3), dtype=torch.float64).isfinite(), fill, torch.nan)
    out = values.new_empty(*x.shape[:2], *size)
    device.launch(
        sample_kernel, len(x) * triton.cdiv(size[0] * size[1], _BLOCK),
        values, floats(source), floats(box), floats(fill), out, *x.shape[2:], *size,
        CHANNELS=x.shape[1], MATRIX=source.ndim == 3, NEAREST=mode == "nearest", BLOCK=_BLOCK,
    )  # fmt: skip
    return _like(out, x)


def sample_backward(
    grads: tuple[Tensor],
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    *,
    size: Size,
    mode: str,
) -> tuple[Tensor, ...] | None:
    if mode == "nearest":
        return None
    results = [x.new_zeros(t.shape, dtype=torch.float32) for t in (x, source, box, fill)]
    device.launch(
        sample_backward_kernel, len(x) * triton.cdiv(size[0] * size[1], _BLOCK),
        pixels(x), floats(source), floats(box), floats(fill), pixels(grads[0]), *results,
        *x.shape[2:], *size, CHANNELS=x.shape[1], MATRIX=source.ndim == 3, BLOCK=_BLOCK,
    )  # fmt: skip
    return results[0].to(x.dtype), *results[1:]


def _held(x: Tensor) -> Size | None:
    height, width = map(triton.next_power_of_2, x.shape[-2:])
    return (height, width) if height * width <= _HELD and height + width <= 1024 else None


def _casey(x: Tensor, method: Casey, held: Size, kind: str, out: Tensor, grad: Tensor) -> None:
    colour = method.colour(x.shape[1])
    background = constant(colour, x.new_empty(0, dtype=torch.float32)) if colour else x
    code, fixed = method.aspect_code()
    numbers = fixed, method.shear, method.extent, *method.box_limits()
    device.launch(
        casey_kernel, len(x), x, background, out, grad, *x.shape[2:], *method.size,
        *map(float, numbers),
        CHANNELS=x.shape[1], ASPECT=code, AUTO=not colour, PASS=kind, HEIGHT=held[0], WIDTH=held[1],
        RING=2 * triton.next_power_of_2(sum(x.shape[2:])), BLOCK=_BLOCK,
        num_warps=min(max(held[0] * held[1] // 512, 4), 16),
    )  # fmt: skip


def casey_image(x: Tensor, *, method: Casey) -> Tensor | None:
    if not (held := _held(x)) or not method.is_fusable():
        return None
    values = fold(pixels(x))
    out = values.new_empty(*x.shape[:-2], *method.size)
    _casey(values, method, held, "image", out, out)
    return _like(out, x)


def casey_image_backward(grads: tuple[Tensor], x: Tensor, *, method: Casey) -> tuple[Tensor] | None:
    if not (held := _held(x)):
        return None
    grad = x.new_zeros(x.shape, dtype=torch.float32)
    _casey(fold(pixels(x)), method, held, "backward", pixels(grads[0]), grad)
    return (grad.to(x.dtype),)


def casey_matrix(x: Tensor, *, method: Casey) -> tuple[Tensor, Tensor] | None:
    if not (held := _held(x)) or callable(method.aspect):
        return None
    out = x.new_empty(len(x), 10, dtype=torch.float32)
    _casey(pixels(x), method, held, "matrix", out, out)
    return out[:, :9].reshape(-1, 3, 3), out[:, 9] > 0
