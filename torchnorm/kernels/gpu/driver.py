"""Any matrix method, or any given matrices: paper, measure, solve and sampling.

A small image has one program, which runs all three stages in one launch. A large one is shared by
several, which can only wait for each other between launches, so each stage is then one launch.
Either way the stages talk through the same small tables.
"""

from typing import NamedTuple

import triton
import triton.language as tl

from ...ink import outline
from ...moments import shape
from ...warp import footprint, matrices
from ...warp.matrices import Frame
from .. import gradients
from .arithmetic import clamp, isfinite
from .driver_backward import add_ink_gradient, sample_backward, unless_limited
from .elastic import bent
from .formulas import bind
from .images import SIZES, Image, Seen, image_at, is_finite_plane, plane_start, survey, surveyed
from .moments import join_moments, part_moments
from .outline import find_spans, read_outline
from .paper import Paper, find_paper, known_paper, paper_colour
from .plans import invert, make_plan
from .quadrilateral import blended
from .ribbon import slid
from .sampling import Plan, load_entries, project, sample_pixels, store_entries

of_squares, is_measurable = bind(shape.of_squares), bind(shape.is_measurable)
stretch, or_stretch, box_of = map(
    bind, (matrices.stretch, matrices.or_stretch, footprint.footprint)
)
strong_level = bind(outline.strong_level)
inverse_gradient, plan_gradient = bind(matrices.inverse_gradient), bind(gradients.plan_gradient)
_SIDE, PULLS = tl.constexpr(128), tl.constexpr(9 + 2 + 9)


class Fills(NamedTuple):
    """A known background. Channels past the fourth have the first one's value."""

    first: tl.tensor
    second: tl.tensor
    third: tl.tensor
    fourth: tl.tensor


class Own(NamedTuple):
    """A sample's values for the driver's OWN."""

    data: tl.tensor
    length: tl.tensor


@triton.jit
def _fill(
    image: Image, paper: Paper, fills: Fills, own: Own, c: tl.tensor, AUTO: tl.constexpr,
    OWN: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    if OWN == "fill":
        fill = tl.load(own.data + c)
    elif AUTO:
        fill = paper_colour(image, paper, c)
    else:
        fill = tl.where(c == 2, fills.third, tl.where(c == 3, fills.fourth, fills.first))
        fill = tl.where(c == 1, fills.second, fill)
    return fill


@triton.jit
def read_moments(
    partials: tl.tensor, parts: tl.tensor, mu: tl.tensor, ORDER: tl.constexpr, SIDE: tl.constexpr,
    PARTS: tl.constexpr,
) -> tuple:  # fmt: skip
    """`Moments`, the mass and validity. A sample's programs all write the same values to `mu`."""
    cx, cy = join_moments(partials, parts, mu, ORDER, SIDE, PARTS)
    tl.debug_barrier()
    mass = tl.load(mu)
    xx, xy, yy = (
        tl.load(mu + 2 * SIDE) / mass,
        tl.load(mu + SIDE + 1) / mass,
        tl.load(mu + 2) / mass,
    )
    return (
        of_squares(cx, cy, xx, xy, yy, (mu, SIDE + 0 * parts)),
        mass,
        is_measurable(mass, xx, xy, yy),
    )


@triton.jit
def measured_ink(
    image: Image, b: tl.tensor, surveys: tl.tensor, partials: tl.tensor, tables: tl.tensor,
    grey: tl.tensor, AUTO: tl.constexpr, PARTS: tl.constexpr,
) -> tuple:  # fmt: skip
    """After the first two stages, with moments of order 2: the paper, and `read_moments`."""
    seen = surveyed(image, surveys + b * image.parts * 3, PARTS)
    paper = find_paper(image, seen) if AUTO else known_paper(grey, seen)
    ink, mass, valid = read_moments(partials, image.parts, tables + b * 16, 2, 4, PARTS)
    return paper, ink, mass, valid


@triton.jit
def _source(plan: Plan, own: Own, u: tl.tensor, v: tl.tensor, OWN: tl.constexpr) -> tuple:
    """Where output points come from, under a map that is no matrix."""
    if OWN == "ribbon":
        x, y = slid(own.data, own.length, u, v)
    elif OWN == "bilinear":
        x, y = blended(own.data, u, v)
    else:
        x, y = bent(own.data, plan.inverse, u, v, plan.rows, plan.columns)
    return x, y


@triton.jit
def _mean_footprint(plan: Plan, own: Own, OWN: tl.constexpr) -> tuple:
    rows, columns = plan.rows, plan.columns
    a, b, c, d, first = 0.0, 0.0, 0.0, 0.0, 0
    while first < tl.maximum(rows, columns):
        t = (tl.arange(0, _SIDE) + first).to(tl.float32)
        left, right = (
            _source(plan, own, 0 * t, t, OWN),
            _source(plan, own, 0 * t + (columns - 1), t, OWN),
        )
        top, bottom = (
            _source(plan, own, t, 0 * t, OWN),
            _source(plan, own, t, 0 * t + (rows - 1), OWN),
        )
        a += tl.sum(tl.where(t < rows, right[0] - left[0], 0.0))
        b += tl.sum(tl.where(t < columns, bottom[0] - top[0], 0.0))
        c += tl.sum(tl.where(t < rows, right[1] - left[1], 0.0))
        d += tl.sum(tl.where(t < columns, bottom[1] - top[1], 0.0))
        first += _SIDE
    p, q = 1.0 / rows / tl.maximum(columns - 1, 1), 1.0 / columns / tl.maximum(rows - 1, 1)
    return box_of(a * p, b * q, c * p, d * q)


@triton.jit
def _sample(
    image: Image, seen: Seen, c: tl.tensor, plan: Plan, own: Own, fill: tl.tensor,
    out: tl.tensor, NEAREST: tl.constexpr, OWN: tl.constexpr, COUNT: tl.constexpr,
) -> None:  # fmt: skip
    """This part's blocks of one channel."""
    if not isfinite(seen.mean):
        fill = tl.where(is_finite_plane(image, c), fill, float("nan"))
    plane, first = image.pixels + plane_start(image, c), image.part * COUNT
    while first < plan.rows * plan.columns:
        pixel = first + tl.arange(0, COUNT)
        u, v, x, y, _ = project(plan.inverse, pixel, plan.columns)
        if OWN is not None and OWN != "fill":
            x, y = _source(plan, own, u, v, OWN)
        sample_pixels(
            plane, image.height, image.width, x, y, plan.wide, plan.tall, fill, out + pixel,
            pixel < plan.rows * plan.columns, NEAREST,
        )  # fmt: skip
        first += image.parts * COUNT


@triton.jit(do_not_specialize=SIZES)
def drive(
    images: tl.tensor, out: tl.tensor, found: tl.tensor, flags: tl.tensor, grad_images: tl.tensor,
    pulls: tl.tensor, surveys: tl.tensor, measures: tl.tensor, tables: tl.tensor,
    shapes: tl.tensor, owns: tl.tensor, stride: tl.tensor,
    channels: tl.tensor, height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    parts: tl.tensor, measured: tl.tensor, least: tl.tensor, most: tl.tensor, grey: tl.tensor,
    fill0: tl.tensor, fill1: tl.tensor, fill2: tl.tensor, fill3: tl.tensor,
    STAGE: tl.constexpr, GOAL: tl.constexpr, SOLVE: tl.constexpr, GRADIENT: tl.constexpr,
    OPTIONS: tl.constexpr, ORDER: tl.constexpr, SIDE: tl.constexpr, AUTO: tl.constexpr,
    NEAREST: tl.constexpr, PARTS: tl.constexpr, RAGGED: tl.constexpr, OWN: tl.constexpr,
    COUNT: tl.constexpr,
) -> None:  # fmt: skip
    """STAGE is "survey", "measure", "finish" or "all". GOAL is "matrix" or "image", or their
    backward passes, "matrix backward" and "backward".

    The matrices go to `found` and their validity to `flags`; without a SOLVE, they come from
    `found`. ORDER is that of the moments, or 0 for the outline. Backward, `out` is the result's
    gradient, and `grad_images` is added to. `pulls` (B, parts, PULLS) gets the gradients of the
    inverse and the box, and then, without a GRADIENT, of the matrix. Each sample has `measured`
    values in `measures`. COUNT output pixels are drawn at a time.

    Each sample may have `stride` values of its own in `owns`. OWN says what they are: the data of
    an "elastic" that follows the matrix, that of a "ribbon" or a "bilinear" in its place, or each
    channel's "fill".
    """
    b, part = (tl.program_id(0) // parts).to(tl.int64), tl.program_id(0) % parts
    image = image_at(images, shapes, b, part, parts, channels, height, width, RAGGED)
    height, width, own = image.height, image.width, Own(owns + b * stride, stride)
    surveys, measures = surveys + b * parts * 3, measures + b * measured
    if STAGE == "survey" or STAGE == "all":
        survey(image, surveys)
        tl.debug_barrier()
    if STAGE != "survey":
        seen = surveyed(image, surveys, PARTS)
        paper = find_paper(image, seen) if AUTO else known_paper(grey, seen)

    if STAGE == "measure" or (STAGE == "all" and SOLVE is not None):
        if ORDER > 0:
            part_moments(image, paper.sign, paper.threshold, measures, AUTO, ORDER, SIDE)
        else:
            find_spans(image, paper.sign, paper.threshold, strong_level(paper.peak), measures)
        tl.debug_barrier()

    if STAGE == "finish" or STAGE == "all":
        frame = Frame(height * 1.0, width * 1.0, rows * 1.0, columns * 1.0)
        if OWN == "ribbon" or OWN == "bilinear":
            matrix = stretch(frame)  # A plan needs one, but only the map is read.
        elif SOLVE is None:
            # A user's matrix may have any scale, and its determinant underflow float32.
            matrix = load_entries(found + 9 * b, 9, tl.float64)
        else:
            if ORDER > 0:
                mu = tables + b * (SIDE * SIDE)
                ink, mass, valid = read_moments(measures, parts, mu, ORDER, SIDE, PARTS)
            else:
                ink = read_outline(measures, height)
                valid = ink.spare_x >= 0
            matrix = or_stretch(SOLVE(ink, frame, *tl.tuple(OPTIONS)), valid, frame)

        if GOAL == "matrix":
            store_entries(found + 9 * b, matrix)
            tl.store(flags + b, valid)
        elif GOAL == "matrix backward":
            if valid:
                g, none = inverse_gradient(matrix, load_entries(out + 9 * b, 9)), 0 * mass
                pulled = GRADIENT(ink, frame, invert(matrix), g, (none, none), *tl.tuple(OPTIONS))
                sink = grad_images + b * channels * height * width
                add_ink_gradient(image, paper, ink, mass, pulled, sink, AUTO)
        else:
            plan, fills = (
                make_plan(matrix, height, width, rows, columns, least, most),
                Fills(fill0, fill1, fill2, fill3),
            )
            if OWN is not None and OWN != "fill":
                wide, tall = _mean_footprint(plan, own, OWN)
                box = clamp(wide, least, most), clamp(tall, least, most)
                plan = Plan(plan.inverse, box[0], box[1], rows, columns, plan.ceiling)
            sink = grad_images + b * channels * height * width
            pull, c = tl.zeros((16,), tl.float32), 0
            while c < channels:
                fill, target = (
                    _fill(image, paper, fills, own, c, AUTO, OWN),
                    out + (b * channels + c) * rows * columns,
                )
                if GOAL == "image":
                    _sample(image, seen, c, plan, own, fill, target, NEAREST, OWN, COUNT)
                else:
                    pull += sample_backward(image, paper, c, plan, fill, target, sink, AUTO)
                c += 1

        if GOAL == "backward":
            at = pulls + tl.program_id(0).to(tl.int64) * PULLS
            tl.store(at + tl.arange(0, 16), pull, mask=tl.arange(0, 16) < 11)
            tl.debug_barrier()
            g, g_box = load_entries(at, 9), (
                unless_limited(tl.load(at + 9), plan.wide, least, most),
                unless_limited(tl.load(at + 10), plan.tall, least, most),
            )  # fmt: skip
            if GRADIENT is None:
                store_entries(at + 11, plan_gradient(plan.inverse, g, g_box, frame))
            elif valid:
                pulled = GRADIENT(ink, frame, plan.inverse, g, g_box, *tl.tuple(OPTIONS))
                add_ink_gradient(image, paper, ink, mass, pulled, sink, AUTO)
