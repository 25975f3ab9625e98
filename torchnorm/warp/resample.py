"""The one resampler.

An output pixel is the mean of the input, seen as unit squares, over a box about its source point.
A box of one pixel is exactly bilinear interpolation. Antialiasing widens the box to the distance
between samples, so it is continuous in scale and does nothing unless the image shrinks.

Every warp comes here in one form, of two matrices and a field, any of which may be missing:

    source(u, v) = before^-1(field(after^-1(u, v)))

The polar fields come after both matrices, and have a box for each ring.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._inputs import fold, unfold
from .._numeric import constant, height_and_width, working_dtype
from ..dispatch import Options, accelerated
from ..dispatch.packing import one_size
from ..formulas import Plane, primitive
from ..ink.background import paper_colour
from . import matrices
from .elastic import KNOTS, Elastic, example_elastic
from .footprint import box_limits, plan, plan_points
from .jitter import Random, example_uniform, matrices_of
from .maps import Map, Matrix, merged, pull_back
from .polar import RINGS, Polar, boxes_through_rings, disc_frame, plan_rings
from .quadrilateral import EXAMPLE_BILINEAR, Bilinear
from .ribbon import EXAMPLE_RIBBON, Ribbon
from .sampler import LEVEL, sample_on_torch

INTERPOLATIONS = ("nearest", "bilinear", "bicubic", "area")
#: The fields that kernels work out themselves. Any other is "points": each output pixel's source.
CURVES: dict[str, type[Map]] = {"elastic": Elastic, "ribbon": Ribbon, "bilinear": Bilinear}


class Form(NamedTuple):
    """A sequence of maps as `sample` takes it."""

    before: Tensor | None
    field: Tensor | None = None
    after: Tensor | None = None
    curve: str = ""
    ranges: tuple[float, ...] = ()
    boxes: Tensor | None = None  # One for each point, which only the reference takes.


def normal_form(maps: tuple[Map, ...], size: tuple[int, int]) -> Form:
    """Of (B,) maps into a frame of `size`, whose neighbouring matrices are multiplied out."""
    if isinstance(polar := maps[-1], Polar) and polar.size == size and len(maps) > 1:
        form = normal_form(maps[:-1], disc_frame(size))
        if not form.curve and form.before is not None:
            return form._replace(curve=RINGS[polar.log])
    before = maps[0].data if isinstance(maps[0], Matrix) else None
    if before is not None and len(maps) == 1:
        return Form(before)
    rest = maps if before is None else maps[1:]
    after = None
    ranges = ()
    if rest and isinstance(last := rest[-1], (Matrix, Random)):
        rest = rest[:-1]
        after = last.data
        ranges = getattr(last, "ranges", ())
    if not rest:
        return Form(before, None, after, "", ranges)
    for curve, kind in CURVES.items():
        known = kind is not Elastic or rest[0].data.shape[-1] == KNOTS
        if len(rest) == 1 and type(rest[0]) is kind and known:
            return Form(before, rest[0].data, after, curve, ranges)
    return Form(None, pull_back(maps, size), None, "points", (), boxes_through_rings(maps, size))


def sampled_shapes(x: Tensor, *_: Tensor | None, size: Sequence[int], **options: object) -> Tensor:
    return x.new_empty(*x.shape[:-2], *size)


def example_after(x: Tensor, options: Options) -> Tensor | None:
    """Uniform numbers for a call with `ranges`, and otherwise nothing."""
    return example_uniform(x) if options["ranges"] else None


def example_form(x: Tensor, **options: Any) -> tuple[tuple[Tensor | None, ...], Options]:
    like = x.float()
    curve = options["curve"]
    size = 7, 9
    before = matrices.example_tilt(x)
    field = None
    if curve == "elastic":
        field = example_elastic(size, like).repeat(len(x), 1, 1, 1)
    elif curve == "points":
        before, field = None, Matrix(before).grid(size)  # type: ignore[assignment]
    elif curve in CURVES:
        data = EXAMPLE_RIBBON if curve == "ribbon" else EXAMPLE_BILINEAR
        before, field = None, constant([data] * len(x), like)  # type: ignore[assignment]
    box = plan_points(field, x.shape[-2:]) if field is not None and curve == "points" else None
    small = {"size": size, "background": options["background"][:1], "interpolation": "bilinear"}
    return (x, before, field, example_after(x, options), None, box), options | small


def has_backward(options: Options) -> bool:
    return options.get("curve", "") in ("", "points")


def _maps(form: Form, size: Sequence[int], dtype: torch.dtype) -> tuple[Map, ...]:
    """Those of a form with no points, less a polar field."""
    maps: list[Map] = [] if form.before is None else [Matrix(form.before.reshape(-1, 3, 3))]
    if form.curve in CURVES:
        assert form.field is not None
        maps.append(CURVES[form.curve](form.field))
    if form.after is not None:
        frame = disc_frame(size) if form.curve in RINGS else size
        maps.append(Matrix(matrices_of(form.after, frame, form.ranges).to(dtype)))
    return merged(tuple(maps))


def sources(form: Form, x: Tensor, size: Sequence[int]) -> tuple[Tensor, Tensor]:
    """The `source` and the `box` of `sample_on_torch`, for images like `x`."""
    sides, frame = height_and_width(x), (size[0], size[1])
    points = form.field
    if form.curve != "points":
        maps = _maps(form, size, working_dtype(x))
        if form.curve in RINGS:
            return plan_rings(maps[0].data, frame, form.curve == RINGS[True])
        if not form.curve:
            return plan(maps[0].data, sides, size)
        points = pull_back(maps, frame)
    assert points is not None
    return points, plan_points(points, sides)


def sample_sources(
    x: Tensor,
    source: Tensor,
    box: Tensor,
    fill: Tensor,
    size: Sequence[int],
    interpolation: str,
    antialias: bool,
) -> Tensor:
    least, most = box_limits(interpolation, antialias)
    box = box.clamp(least, most) if least < most else torch.ones_like(box)
    modes = {"area": "box", "bilinear": "wide", LEVEL: LEVEL} if least < most else {}
    mode = modes.get(interpolation, "bilinear" if interpolation == LEVEL else interpolation)
    return sample_on_torch(x, source, box, fill, size, mode, least < most)


@accelerated(sampled_shapes, example_form, backward=has_backward)
def sample(
    x: Tensor,
    before: Tensor | None,
    field: Tensor | None,
    after: Tensor | None,
    fill: Tensor | None,
    box: Tensor | None,
    *,
    curve: str,
    ranges: Sequence[float],
    size: Sequence[int],
    background: Sequence[float],
    interpolation: str,
    antialias: bool,
) -> Tensor:
    """(..., C, H, W) -> (..., C, *size), through the B maps of a `Form`.

    Beyond the edges lies `fill` (B, C), or else `background`, or without either the paper. Points
    that need a gradient come with their `box` from `plan_points`. Kernels find it again, but leave
    its share of the gradient to autograd, where a compiler can fuse it.
    """
    batch = fold(x)
    fill = paper_colour(batch, tuple(background) or "auto") if fill is None else fill
    form = Form(before, field, after, curve, tuple(ranges))
    if curve in CURVES:
        # Autograd finds the gradient of the points, and kernels can still do the rest.
        points = pull_back(_maps(form, size, working_dtype(x)), (size[0], size[1]))
        form = Form(None, points, None, "points")
        return unfold(resample(batch, form, size, interpolation, antialias, fill), x)
    found = sources(form, x, size) if field is None or box is None else (field, box)
    return unfold(sample_sources(batch, *found, fill, size, interpolation, antialias), x)


def resample(
    x: Any,
    form: Form,
    size: Sequence[int],
    interpolation: str,
    antialias: bool,
    fill: Tensor | Sequence[float] = (),
) -> Tensor:
    """`sample` of a batch or a packed list. `fill` is (B, C), a colour, or empty for the paper."""
    own, colour = (fill, ()) if isinstance(fill, Tensor) else (None, tuple(fill))
    if form.boxes is not None and form.field is not None:
        batch = fold(one_size(x))
        own = paper_colour(batch, colour or "auto") if own is None else own
        line = form.field.flatten(2)[..., None]  # Each point is a row.
        y = sample_sources(batch, line, form.boxes, own, line.shape[2:], interpolation, antialias)
        return unfold(y.view(*y.shape[:2], *size), x)
    box = None
    if form.curve == "points" and form.field is not None and form.field.requires_grad:
        box = plan_points(form.field, one_size(x).shape[-2:])
    return sample(
        x,
        form.before,
        form.field,
        form.after,
        own,
        box,
        curve=form.curve,
        ranges=tuple(form.ranges),
        size=size,
        background=colour,
        interpolation=interpolation,
        antialias=antialias,
    )


@primitive
def resample_plane(
    plane: Plane, matrix: matrices.NineEntries, rows: int, columns: int, level: bool
) -> Plane:
    """A plane that is no view of another through an affine matrix, antialiased, with zeros beyond
    its edges. `level` promises that rows stay horizontal, which is quicker."""
    form = Form(matrices.stack(matrix, plane[:, 0, 0]))
    interpolation = LEVEL if level else "bilinear"
    return resample(plane[:, None], form, (rows, columns), interpolation, True, (0.0,))[:, 0]
