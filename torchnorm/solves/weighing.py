"""To measure a map of weights in the place of an image's ink."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from .._numeric import PIXEL_VARIANCE, constant, to_float
from ..dispatch import Options, accelerated
from ..dispatch.packing import Batch, Packed, like, one_size, sizes_of
from ..formulas import Number, formula, m
from ..ink.background import no_paper
from ..moments.shape import EXTENT, Moments
from ..warp import Warp, matrices
from ..warp.maps import Matrix
from ..warp.matrices import Entries, Frame
from ..warp.resample import Form, resample
from . import fused
from .solve import SOLVES

#: The `background` of weights.
NO_PAPER = (0.0,)
# Each side of the frame shows at least this many pixels, as for a standard deviation of one.
_LEAST_VIEW = EXTENT


@formula
def on_image(ink: Moments, sx: Number, sy: Number) -> Moments:
    """The moments of a map whose cells are sx by sy pixels. No cell counts as less than a pixel."""
    xx = (ink.xx - PIXEL_VARIANCE) * sx * sx + m.maximum(sx * sx, 1.0) * PIXEL_VARIANCE
    yy = (ink.yy - PIXEL_VARIANCE) * sy * sy + m.maximum(sy * sy, 1.0) * PIXEL_VARIANCE
    cx, cy = (ink.cx + 0.5) * sx - 0.5, (ink.cy + 0.5) * sy - 0.5
    return Moments(cx, cy, xx, ink.xy * sx * sy, yy, ink.table)


@formula
def on_image_gradient(g: Entries, sx: Number, sy: Number) -> Entries:
    """The gradients of the map's cx, cy, xx, xy and yy, from `g` of those `on_image`."""
    return g[0] * sx, g[1] * sy, g[2] * sx * sx, g[3] * sx * sy, g[4] * sy * sy


@formula
def _kept(a: Number, b: Number, w: Number, side: Number, frame: Frame) -> Number:
    """The share of its zoom that an axis of the output keeps, whose gradient is (a, b) / w."""
    view = m.minimum(m.minimum(frame.height, frame.width) * 1.0, _LEAST_VIEW)
    return m.minimum(m.abs(w) * (side / view) / m.sqrt(a * a + b * b), 1.0)


@formula
def limit_zoom(matrix: Entries, frame: Frame) -> Entries:
    """`matrix`, shrunk about mid-frame along each axis that shows too few pixels of the image."""
    a, b, c, d, e, f, g, h, i = matrix
    u, v = (frame.columns - 1) / 2, (frame.rows - 1) / 2
    p0, p1, p2, q0, q1, q2 = a - u * g, b - u * h, c - u * i, d - v * g, e - v * h, f - v * i
    # The two rows are lines of the image, which cross at the source of mid-frame.
    w = (g * (p1 * q2 - p2 * q1) + h * (p2 * q0 - p0 * q2)) / (p0 * q1 - p1 * q0) + i
    s, t = 1 - _kept(p0, p1, w, frame.columns, frame), 1 - _kept(q0, q1, w, frame.rows, frame)
    return a - s * p0, b - s * p1, c - s * p2, d - t * q0, e - t * q1, f - t * q2, g, h, i


@formula
def _row_gradient(row: Entries, g: Entries, side: Number, frame: Frame) -> Entries:
    a, b, c = row
    kept = _kept(a, b, 1.0, side, frame)
    along = (g[0] * a + g[1] * b + g[2] * (c - (side - 1) / 2)) / (a * a + b * b)
    along = m.where(kept < 1, along, 0.0)
    return kept * (g[0] - along * a), kept * (g[1] - along * b), kept * g[2]


@formula
def limit_zoom_gradient(matrix: Entries, g: Entries, frame: Frame) -> Entries:
    """The gradient of an affine `matrix`, from `g` of its `limit_zoom`."""
    top = _row_gradient((matrix[0], matrix[1], matrix[2]), (g[0], g[1], g[2]), frame.columns, frame)
    low = _row_gradient((matrix[3], matrix[4], matrix[5]), (g[3], g[4], g[5]), frame.rows, frame)
    return top[0], top[1], top[2], low[0], low[1], low[2], g[6], g[7], g[8]


def _unit_peak(weights: Tensor) -> Tensor:
    """No result depends on the scale, so the peak needs no gradient."""
    weights = to_float(weights)
    weights = torch.where(weights < 0, 0, weights)  # A clamp passes no gradient at 0.
    peak = weights.detach().amax((2, 3), keepdim=True)
    return weights / peak.clamp(min=torch.finfo(weights.dtype).tiny)


def _shapes(weights: Tensor, **_: object) -> tuple[Tensor, Tensor]:
    count = weights.shape[0]
    matrix = weights.new_empty(count, 3, 3, dtype=torch.float32)
    return matrix, weights.new_empty(count, dtype=torch.bool)


def _example(x: Tensor, **options: object) -> tuple[tuple[Tensor, ...], Options]:
    source = (20, 6) if of_moments(options) else (x.shape[2], x.shape[3])
    return (x,), options | {"source": source, "size": (7, 9)}


def of_moments(options: Options) -> bool:
    return SOLVES[options["method"]].measure == "moments"


@accelerated(_shapes, _example, backward=of_moments, per_image=("source",))
def weigh(
    weights: Tensor,
    *,
    method: str,
    options: Sequence[float],
    source: Sequence[int],
    size: Sequence[int],
    window: bool,
) -> tuple[Tensor, Tensor]:
    """Matrices (B, 3, 3) and validity (B,) for (B, 1, h, w) weights that lie over images of the
    size `source`. Only a solve of "moments" takes weights of another size.

    A `window` covers only a part of its image, pixel for pixel. The matrix is from that part.
    """
    solve = SOLVES[method]
    ink = _unit_peak(weights.detach() if solve.measure == "outline" else weights)
    frame = Frame(source[0], source[1], size[0], size[1])
    if solve.measure != "moments" and not window:
        found, valid = fused.estimate(
            ink, method=method, options=options, size=size, background=NO_PAPER
        )
        return matrices.stack(limit_zoom(matrices.entries(found), frame), found[:, 0, 0]), valid
    seen, valid = solve.ink_of(ink, no_paper(ink))
    if not window:
        seen = on_image(seen, frame.width / ink.shape[3], frame.height / ink.shape[2])
    matrix = matrices.or_stretch(solve.function(seen, frame, *options), valid, frame)
    return matrices.stack(limit_zoom(matrix, frame), ink[:, 0, 0, 0]), valid


def resized(x: Tensor, size: tuple[int, int]) -> Tensor:
    """(B, C, H, W) at another size, where each pixel is the mean of the area that it covers."""
    if (x.shape[2], x.shape[3]) == size:
        return x
    resize = matrices.resize((x.shape[2], x.shape[3]), size, to_float(x[:0]))
    return resample(x, Form(resize.expand(x.shape[0], 3, 3)), size, "area", True, NO_PAPER)


def covers(weights: Batch, x: Batch, window: bool) -> bool:
    """Whether the weights have one value for each pixel that they lie on."""
    return window or sizes_of(weights) == sizes_of(x)


def as_ink(estimate: Callable[[Batch], Warp], weights: Batch, x: Batch, window: bool) -> Warp:
    """The warp by any other method, which gets the weights as ink, at the resolution of `x`."""
    source: tuple = sizes_of(x)[0]
    if (
        isinstance(weights, Packed)
        and covers(weights, x, window)
        and like(weights).dtype is torch.uint8
    ):
        warp = estimate(weights)  # Bytes are never negative, nor too large or small.
        if isinstance(x, Packed):
            source = constant(x.sizes, warp.maps[0].data).unbind(1)
    else:
        ink = _unit_peak(one_size(weights))
        warp = estimate(ink if window else resized(ink, source))
    first = warp.maps[0]
    frame = Frame(source[0], source[1], *warp.size)
    if isinstance(first, Matrix):
        limited = limit_zoom(matrices.entries(first.data), frame)
        first = type(first)(matrices.stack(limited, first.data[..., 0, 0]))
    return warp.replace(maps=(first, *warp.maps[1:]))
