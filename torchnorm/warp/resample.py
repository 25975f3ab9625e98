"""The one resampler.

An output pixel is the mean of the input, seen as unit squares, over a box about its source point.
A box of one pixel is exactly bilinear interpolation. Antialiasing widens the box to the distance
between samples, so it is continuous in scale and does nothing unless the image shrinks.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .._inputs import fold, unfold
from .._numeric import constant
from ..dispatch import accelerated, require_reference
from ..ink.background import page_colour, paper_colour
from .footprint import box_ceiling, box_limits, footprint, plan
from .maps import Map, pull_back
from .matrices import Frame
from .sampler import LEVEL, draw

#: The interpolations that kernels have, and all that there are.
IN_KERNELS = ("nearest", "bilinear", "area")
INTERPOLATIONS = ("nearest", "bilinear", "bicubic", "area")


def limit_box(box: Tensor, interpolation: str, antialias: bool) -> Tensor:
    least, most = box_limits(interpolation, antialias)
    return box.clamp(least, most) if least < most else torch.ones_like(box)


def resample(
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    size: Sequence[int],
    interpolation: str,
    antialias: bool,
) -> Tensor:
    """Sample (B, C, H, W) into (B, C, *size), with `fill` (B, C) beyond its edges.

    `source` is an output-to-input matrix (B, 3, 3), or each output pixel's x and y (B, 2, *size).
    `box` (B, 2) is the footprint.
    """
    box = limit_box(box, interpolation, antialias)
    if interpolation == "bicubic":
        require_reference("bicubic interpolation")
        return draw(x, source, box, fill, size, "bicubic", antialias)
    modes = {
        "nearest": "nearest",
        "area": "box",
        "bilinear": "wide" if antialias else "bilinear",
        LEVEL: LEVEL if antialias else "bilinear",
    }
    return sample(x, source, box, fill, size=size, mode=modes[interpolation])


def through_matrix(
    x: Tensor, matrix: Tensor, fill: Tensor, size: Sequence[int], interpolation: str,
    antialias: bool,
) -> Tensor:  # fmt: skip
    """`resample` for an input-to-output matrix (B, 3, 3)."""
    inverse, box = plan(matrix, source=(x.shape[2], x.shape[3]), size=size)
    return resample(x, inverse, box, fill, size, interpolation, antialias)


def _mean_footprint(source: Tensor) -> tuple[Tensor, Tensor]:
    """The sides (B,) of the box for the mean Jacobian of source points (B, 2, H, W)."""
    across = (source[..., -1] - source[..., 0]).mean(2) / max(source.shape[3] - 1, 1)
    down = (source[:, :, -1] - source[:, :, 0]).mean(2) / max(source.shape[2] - 1, 1)
    return footprint(across[:, 0], down[:, 0], across[:, 1], down[:, 1])


def through_points(
    x: Tensor, source: Tensor, fill: Tensor, size: Sequence[int], interpolation: str,
    antialias: bool,
) -> Tensor:  # fmt: skip
    """`resample` for any source points (B, 2, *size), which may have passed a horizon."""
    box, sides = torch.stack(_mean_footprint(source), 1), constant([x.shape[3], x.shape[2]], source)
    reach = ((sides + box.detach()) / 2)[..., None]
    near = ((source.detach().flatten(2) - (sides[:, None] - 1) / 2).abs() < reach).all(1)
    count, frame = near.to(box.dtype).sum(1) + 1, Frame(x.shape[2], x.shape[3], size[0], size[1])
    wide, tall = box.detach().unbind(1)
    box = torch.minimum(box, box_ceiling(count, wide, tall, frame)[:, None])
    return resample(x, source, box, fill, size, interpolation, antialias)


def through_map(
    x: Tensor, maps: tuple[Map, ...], size: Sequence[int], background: Sequence[float],
    interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """The reference of the operations that draw a normalizer's own map, whose boxes cannot pile up.

    No `background` is "auto".
    """
    source, fill = pull_back(maps, (size[0], size[1])), paper_colour(x, tuple(background) or "auto")
    box = torch.stack(_mean_footprint(source), 1)
    return resample(x, source, box, fill, size, interpolation, antialias)


def drawn_shapes(x: Tensor, *_: Tensor, size: Sequence[int], **options: Any) -> Tensor:
    return x.new_empty(*x.shape[:-2], *size)


def example_tilt(x: Tensor) -> Tensor:
    tilt = [[1.31, 0.23, -0.87], [-0.11, 1.13, 0.41], [0.011, 0.007, 1]]
    return constant([tilt] * len(x), x.float())


def example_options(options: dict[str, Any]) -> dict[str, Any]:
    small = {"size": (7, 9), "background": options["background"][:1], "interpolation": "bilinear"}
    return options | small


def _transform_example(x: Tensor, **options: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x, example_tilt(x)), example_options(options)


@accelerated(drawn_shapes, _transform_example)
def transform(
    x: Tensor, matrix: Tensor, *, size: Sequence[int], background: Sequence[float],
    interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """Images of any layout through one matrix each, as one operation. No `background` is "auto"."""
    batch = fold(x)
    fill = paper_colour(batch, tuple(background) or "auto")
    y = through_matrix(batch, matrix.reshape(-1, 3, 3), fill, size, interpolation, antialias)
    return unfold(y, x)


@accelerated(drawn_shapes, _transform_example, backward=False)
def transform_page(
    x: Tensor, matrix: Tensor, *, size: Sequence[int], background: Sequence[float],
    interpolation: str, antialias: bool,
) -> Tensor:  # fmt: skip
    """`transform` of (B, C, H, W), where "auto" is the `page_colour`."""
    fill = paper_colour(x, tuple(background)) if background else page_colour(x)
    return through_matrix(x, matrix, fill, size, interpolation, antialias)


def _sample_example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    one = x.new_ones(len(x), 1).float()
    return (x, example_tilt(x), one * constant([1.43, 1.17], one), one), {
        "size": (7, 9),
        "mode": "box",
    }


@accelerated(drawn_shapes, _sample_example)
def sample(
    x: Tensor, source: Tensor, box: Tensor, fill: Tensor, *, size: Sequence[int], mode: str
) -> Tensor:
    """`resample` in the modes that kernels have. For "bilinear", `box` is all ones.

    "wide" and "level" are "box" with no side under a pixel, which the reference has short cuts for.
    """
    return draw(x, source, box, fill, size, mode, mode in ("box", "wide", LEVEL))
