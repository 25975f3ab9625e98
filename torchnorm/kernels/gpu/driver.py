"""Any matrix method, or any given warp: paper, measure, solve and sampling.

A small image has one program, which runs all the stages in one launch. A large one is shared by
several, which can only wait for each other between launches, so each stage is then one launch.
Either way the stages talk through the same small tables.
"""

import triton
import triton.language as tl

from ...ink import outline
from ...moments import shape
from ...warp import matrices
from ...warp.matrices import Frame
from .. import gradients
from .arithmetic import isfinite
from .driver_backward import (
    all_pulls,
    clear_gradient,
    pull_sampling,
    pull_threshold,
    push_moments,
    push_sampling,
    source_gradients,
)
from .formulas import bind
from .images import INF, SIZES, Image, Seen, image_at, is_finite_plane, survey, surveyed
from .moments import join_moments, part_moments
from .outline import find_spans, paired_range, read_outline
from .paper import Paper, find_paper, known_paper, paper_colour
from .plans import Plan, compose, invert, make_plan, matrix_after, singles, source_of
from .rings import sample_rings
from .sampling import load_entries, sample_channels, store_entries
from .tables import PULLS, Tables, tables_of

of_squares, is_measurable = bind(shape.of_squares), bind(shape.is_measurable)
or_stretch, strong_level = bind(matrices.or_stretch), bind(outline.strong_level)
hot_level = bind(outline.hot_level)
inverse_gradient, plan_gradient = bind(matrices.inverse_gradient), bind(gradients.plan_gradient)
times_transposed, with_footprint = bind(matrices.times_transposed), bind(gradients.with_footprint)


@triton.jit
def _set_fills(
    image: Image,
    seen: Seen,
    paper: Paper,
    known: tl.tensor,
    given: tl.tensor,
    fills: tl.tensor,
    AUTO: tl.constexpr,
    FILL: tl.constexpr,
) -> None:
    """Channels past the fourth have the first `known` colour. One that is not finite gets NaN."""
    c = 0
    while c < image.channels:
        if FILL:
            fill = tl.load(given + c)
        elif AUTO:
            fill = paper_colour(image, paper, c)
        else:
            fill = tl.where(c == 2, known[2], tl.where(c == 3, known[3], known[0]))
            fill = tl.where(c == 1, known[1], fill)
        if not isfinite(seen.mean):
            fill = tl.where(is_finite_plane(image, c), fill, float("nan"))
        tl.store(fills + c, fill)
        c += 1
    tl.debug_barrier()


@triton.jit
def read_moments(
    partials: tl.tensor,
    parts: tl.tensor,
    mu: tl.tensor,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
    PARTS: tl.constexpr,
) -> tuple:
    """`Moments`, the mass and validity. A sample's programs all write the same values to `mu`."""
    cx, cy = join_moments(partials, parts, mu, ORDER, SIDE, PARTS)
    tl.debug_barrier()
    mass = tl.load(mu)
    xx = tl.load(mu + 2 * SIDE) / mass
    xy = tl.load(mu + SIDE + 1) / mass
    yy = tl.load(mu + 2) / mass
    return (
        of_squares(cx, cy, xx, xy, yy, (mu, SIDE + 0 * parts)),
        mass,
        is_measurable(mass, xx, xy, yy),
    )


@triton.jit
def survey_pairs(image: Image, tables: Tables) -> None:
    """Put this part's `paired_range` in its pulls, which no earlier stage needs."""
    store_entries(tables.pulls + image.part * PULLS, paired_range(image))


@triton.jit
def measure_spans(
    image: Image,
    sign: tl.tensor,
    threshold: tl.tensor,
    peak: tl.tensor,
    tables: Tables,
    PARTS: tl.constexpr,
) -> None:
    at, real = tables.pulls + tl.arange(0, PARTS) * PULLS, tl.arange(0, PARTS) < image.parts
    low, high = tl.load(at, mask=real, other=INF), tl.load(at + 1, mask=real, other=-INF)
    hot = hot_level(tl.where(sign < 0, tl.min(low), tl.max(high)) * sign - threshold)
    find_spans(image, sign, threshold, strong_level(tl.minimum(peak, hot)), hot, tables.spans)


@triton.jit
def _sample_part(
    image: Image,
    plan: Plan,
    fills: tl.tensor,
    out: tl.tensor,
    NEAREST: tl.constexpr,
    CURVE: tl.constexpr,
    AFTER: tl.constexpr,
    COUNT: tl.constexpr,
    GROUP: tl.constexpr,
) -> None:
    """This part's blocks of COUNT pixels, for a GROUP of channels at a time."""
    first, size = image.part * COUNT, plan.rows * plan.columns
    while first < size:
        pixel = first + tl.arange(0, COUNT)
        x, y, _ = source_of(plan, pixel % plan.columns, pixel // plan.columns, CURVE, AFTER)
        at, live = out + pixel, pixel < size
        sample_channels(image, x, y, plan.wide, plan.tall, fills, at, size, live, NEAREST, GROUP)
        first += image.parts * COUNT


@triton.jit(do_not_specialize=SIZES)
def drive(
    images: tl.tensor,
    shapes: tl.tensor,
    scratch: tl.tensor,
    step: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    parts: tl.tensor,
    measured: tl.tensor,
    out: tl.tensor,
    found: tl.tensor,
    flags: tl.tensor,
    field: tl.tensor,
    after: tl.tensor,
    fill: tl.tensor,
    grad: tl.tensor,
    g_source: tl.tensor,
    stride: tl.tensor,
    repeats: tl.tensor,
    rows: tl.tensor,
    columns: tl.tensor,
    frame_rows: tl.tensor,
    frame_columns: tl.tensor,
    least: tl.tensor,
    most: tl.tensor,
    grey: tl.tensor,
    fill0: tl.tensor,
    fill1: tl.tensor,
    fill2: tl.tensor,
    fill3: tl.tensor,
    STAGE: tl.constexpr,
    GOAL: tl.constexpr,
    SOLVE: tl.constexpr,
    GRADIENT: tl.constexpr,
    OPTIONS: tl.constexpr,
    ORDER: tl.constexpr,
    SIDE: tl.constexpr,
    PAIRS: tl.constexpr,
    AUTO: tl.constexpr,
    NEAREST: tl.constexpr,
    BEFORE: tl.constexpr,
    CURVE: tl.constexpr,
    AFTER: tl.constexpr,
    RANGES: tl.constexpr,
    FILL: tl.constexpr,
    SINK: tl.constexpr,
    COUNT: tl.constexpr,
    GROUP: tl.constexpr,
    PARTS: tl.constexpr,
    RAGGED: tl.constexpr,
    SHARED: tl.constexpr,
) -> None:
    """The STAGEs are "survey", "measure" and "finish", or in place of the last "pull" and "push".
    "all" runs them all. GOAL is "matrix" or "image", or "matrix backward" or "backward".

    The matrices go to `found` and their validity to `flags`. Without a SOLVE they come from there,
    if there is one BEFORE the CURVE, which has `stride` values of `field` for each sample. `after`
    and `fill` are those of `sample`. ORDER is that of the moments, or 0 for the outline,
    whose survey takes in PAIRS.

    If SHARED, each image has so many `repeats`, and no survey: its `fill` tells if it is finite.

    Backward, `out` is the result's gradient. If there is a SINK, `grad` is set to the images'.
    Without a GRADIENT, `g_source` gets that of the matrices, or of the points and their box.
    """
    b = (tl.program_id(0) // parts).to(tl.int64)
    part = tl.program_id(0) % parts
    own_image = b // repeats if SHARED else b
    image = image_at(images, shapes, own_image, part, parts, step, channels, height, width, RAGGED)
    height = image.height
    width = image.width
    tables = tables_of(scratch, measured, b, parts, channels, SIDE)
    if STAGE == "survey" or STAGE == "all":
        survey(image, tables.surveys)
        if PAIRS:
            survey_pairs(image, tables)
        tl.debug_barrier()
    if STAGE != "survey":
        seen = Seen(grey, grey, grey) if SHARED else surveyed(image, tables.surveys, PARTS)
        paper = find_paper(image, seen) if AUTO else known_paper(grey, seen)

    if STAGE == "measure" or (STAGE == "all" and SOLVE is not None):
        if ORDER > 0:
            part_moments(image, paper.sign, paper.threshold, tables.partials, True, ORDER, SIDE)
        else:
            measure_spans(image, paper.sign, paper.threshold, paper.peak, tables, PARTS)
        tl.debug_barrier()

    if GOAL is not None:
        frame = Frame(height * 1.0, width * 1.0, frame_rows, frame_columns)
        zero = 0.0 * height
        if SOLVE is not None:
            if ORDER > 0:
                ink, mass, valid = read_moments(
                    tables.partials, parts, tables.mu, ORDER, SIDE, PARTS
                )
            else:
                ink = read_outline(tables.spans, height)
                valid = ink.spare_x >= 0
            matrix = or_stretch(SOLVE(ink, frame, *tl.tuple(OPTIONS)), valid, frame)
        elif BEFORE:
            # A user's matrix may have any scale, and its determinant underflow float32.
            matrix = load_entries(found + 9 * b, 9, tl.float64)
        else:
            matrix = zero + 1, zero, zero, zero, zero + 1, zero, zero, zero, zero + 1

    if GOAL == "matrix":
        store_entries(found + 9 * b, matrix)
        tl.store(flags + b, valid)
    if GOAL == "image" or GOAL == "backward":
        fills, out = tables.fills + part * channels, out + b * channels * rows * columns
        if STAGE != "push":
            known = fill0, fill1, fill2, fill3
            _set_fills(image, seen, paper, known, fill + own_image * channels, fills, AUTO, FILL)
        if CURVE == "polar" or CURVE == "log-polar":
            if AFTER:
                matrix = compose(matrix_after(after, b, 2 * rows, 2 * rows, RANGES), matrix)
            log: tl.constexpr = 1.0 * (CURVE == "log-polar")
            sample_rings(
                image, matrix, fills, out, rows, columns, least, most, log, NEAREST, COUNT, GROUP
            )
        else:
            to_output = Frame(height * 1.0, width * 1.0, rows * 1.0, columns * 1.0)
            then = matrix_after(after, b, rows, columns, RANGES) if AFTER else matrix
            data = field + b * stride
            plan = make_plan(
                matrix, then, data, stride, rows, columns, to_output, least, most, CURVE, AFTER
            )
            if GOAL == "image":
                _sample_part(image, plan, fills, out, NEAREST, CURVE, AFTER, COUNT, GROUP)

    if GOAL == "backward" or GOAL == "matrix backward":
        grad += b * channels * height * width
        g_source += b * (stride + 2) if CURVE == "points" else b * 9
        if STAGE != "push":
            own = tl.zeros((PULLS,), tl.float32)
            if SINK:
                clear_gradient(image, grad)
            if GOAL == "backward":
                own += pull_sampling(image, plan, fills, out, g_source, CURVE)
            if AUTO and GRADIENT is not None:
                own += pull_threshold(image, paper, ink)
            tl.store(tables.pulls + part * PULLS + tl.arange(0, PULLS), own)
            tl.debug_barrier()
        if STAGE != "pull":
            pulls = all_pulls(tables.pulls, parts)
            inverse = singles(invert(matrix), zero)
            if GOAL == "backward":
                if SINK:
                    push_sampling(image, paper, plan, out, grad, AUTO, CURVE)
                g, g_box = source_gradients(pulls, plan, least)
                if AFTER:
                    g = times_transposed(
                        with_footprint(plan.inverse, g, g_box, to_output), plan.back
                    )
                    g_box = zero, zero
            else:
                g = inverse_gradient(matrix, load_entries(out + 9 * b, 9))
                g_box = (zero, zero)
            if GRADIENT is not None:
                if valid:
                    pulled = GRADIENT(ink, frame, inverse, g, g_box, *tl.tuple(OPTIONS))
                    push_moments(image, paper, ink, mass, pulled, pulls, grad, AUTO)
            elif part == 0:
                if CURVE == "points":
                    store_entries(g_source + stride, g_box)
                else:
                    store_entries(g_source, plan_gradient(inverse, g, g_box, frame))
