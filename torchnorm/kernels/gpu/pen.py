"""The twin of methods/finishing.py, with that of `pen_field` in ink/stroke_width.py."""

import triton
import triton.language as tl

from ...ink import stroke_width
from ...methods import finishing
from .arithmetic import clamp, isfinite
from .driver import read_moments
from .formulas import bind
from .images import INF
from .moments import part_moments
from .outline import LEAST_MASS
from .planes import (
    SPAN,
    Size,
    area,
    area_and_outline,
    as_image,
    get,
    peek,
    smooth_at,
    spots,
    survey_within,
)

share_of_pen = bind(finishing.share_of_pen)
FAINTEST_STROKE = tl.constexpr(stroke_width.FAINTEST_STROKE)
#: Each image has this many planes of scratch, and this much more for its moments.
PLANES, NOTES = tl.constexpr(6), tl.constexpr(34)


@triton.jit
def _spread(
    pair: tl.tensor, size: Size, count: tl.tensor, depth: tl.tensor, share: tl.tensor,
    GAPS: tl.constexpr,
) -> None:  # fmt: skip
    """Grow the first of a `pair` of planes by crosses and squares in turn, adding `share` of each
    step to `depth`. After an even count the result is in the first.

    GAPS do not pass through ink.
    """
    step = 0
    while step < count:
        source, target, first = pair + step % 2 * area(size), pair + (1 - step % 2) * area(size), 0
        while first < area(size):
            i, y, x, live = spots(first, size)
            best = tl.zeros((SPAN,), tl.float32) - INF
            for k in tl.static_range(9):
                value = peek(source, y + (k // 3 - 1), x + (k % 3 - 1), size, -float("inf"))
                if GAPS:
                    inked = peek(depth, y + (k // 3 - 1), x + (k % 3 - 1), size, -1.0) >= 0
                    value = tl.where(inked, 0.0, value)
                if k % 2 == 0 and k != 4:
                    value = tl.where(step % 2 == 1, value, -float("inf"))
                best = tl.maximum(best, value)
            tl.store(target + i, best, mask=live)
            if share != 0:
                tl.store(depth + i, get(depth, i, live) + best * share, mask=live)
            first += SPAN
        tl.debug_barrier()
        step += 1


@triton.jit
def _copy(source: tl.tensor, target: tl.tensor, size: Size, scale: tl.tensor) -> tl.tensor:
    """Returns the sum of what is positive."""
    total, first = tl.zeros((SPAN,), tl.float32), 0
    while first < area(size):
        i, _, _, live = spots(first, size)
        value = get(source, i, live) * scale
        tl.store(target + i, value, mask=live)
        total += tl.maximum(value, 0.0)
        first += SPAN
    tl.debug_barrier()
    return tl.sum(total)


@triton.jit
def _redraw(plain: tl.tensor, size: Size, pen: tl.tensor, share: tl.tensor) -> None:
    """Blend `plain`, whose peak is 1, with its strokes drawn again. Five free planes follow it."""
    n, reach, none = area(size), 2 * tl.ceil(pen / 4 + 0.25).to(tl.int32), 0 * pen
    depth, ink, work = plain + n, plain + 2 * n, plain + 4 * n
    _copy(plain, work, size, 1.0)
    _spread(work, size, reach, depth, none, False)
    mass, first = tl.zeros((SPAN,), tl.float32), 0
    while first < n:
        i, _, _, live = spots(first, size)
        level = tl.maximum(get(work, i, live), FAINTEST_STROKE)
        value = clamp(get(plain, i, live) / level * 2 - 0.5, 0.0, 1.0)
        tl.store(ink + i, value, mask=live)
        tl.store(depth + i, value - (reach + 1.5), mask=live)
        mass += value
        first += SPAN
    tl.debug_barrier()
    _copy(ink, work, size, -1.0)
    _spread(work, size, tl.ceil(2 * pen).to(tl.int32), depth, none - 1, False)
    _spread(ink, size, reach + 1, depth, none + 1, False)

    half = 2 * _copy(depth, ink, size, 1.0) / tl.maximum(tl.sum(mass), LEAST_MASS)
    _spread(ink, size, reach, depth, none, False)
    _copy(depth, work, size, -1.0)
    _spread(work, size, reach, depth, none, True)
    first = 0
    while first < n:
        i, _, _, live = spots(first, size)
        room = tl.maximum(get(work, i, live) - 0.5, 0.0) / 2
        field = get(depth, i, live) + tl.minimum(
            pen / 2 - clamp(get(ink, i, live), 0.0, half), room
        )
        value = get(plain, i, live)
        tl.store(plain + i, value + (clamp(field + 0.5, 0.0, 1.0) - value) * share, mask=live)
        first += SPAN
    tl.debug_barrier()


@triton.jit(do_not_specialize=["height", "width", "zoom"])
def finish_kernel(
    images: tl.tensor, out: tl.tensor, scratch: tl.tensor, height: tl.tensor, width: tl.tensor,
    zoom: tl.tensor, pen: tl.tensor,
) -> None:  # fmt: skip
    b, size, small = (
        tl.program_id(0).to(tl.int64),
        Size(height, width),
        Size(height // zoom, width // zoom),
    )
    image, plain = images + b * area(size), scratch + b * (area(size) * PLANES + NOTES)
    _low, high, whole = survey_within(image, size, 0, 0)
    scale, first = tl.where(high < LEAST_MASS, 0.0, 1 / high), 0
    while first < area(size):
        i, _, _, live = spots(first, size)
        tl.store(plain + i, clamp(get(image, i, live) * scale, 0.0, 1.0), mask=live)
        first += SPAN
    tl.debug_barrier()
    if pen > 0:
        notes = plain + area(size) * PLANES
        part_moments(as_image(plain, size), 1.0, 0.0, notes, False, 2, 4)
        tl.debug_barrier()
        ink, mass, valid = read_moments(notes, 0 * zoom + 1, notes + 18, 2, 4, 1)
        outline = area_and_outline(plain, size)[1]
        share = share_of_pen(ink, mass, outline, tl.minimum(height, width) * 1.0)
        _redraw(plain, size, pen + 0 * scale, tl.where(valid, share, 1.0))

    halved, first = plain + area(size), 0
    while first < area(small):
        i, y, x, live = spots(first, small)
        total = tl.zeros((SPAN,), tl.float32)
        for k in tl.static_range(4):
            total += peek(
                plain, y * zoom + (zoom - 1) * (k // 2), x * zoom + (zoom - 1) * (k % 2), size, 0.0
            )
        tl.store(halved + i, total / 4, mask=live)
        first += SPAN
    tl.debug_barrier()
    first = 0
    while first < area(small):
        i, y, x, live = spots(first, small)
        value = tl.where(isfinite(whole), smooth_at(halved, y, x, small), float("nan"))
        tl.store(out + b * area(small) + i, value, mask=live)
        first += SPAN
