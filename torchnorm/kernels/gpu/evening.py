"""The twin of methods/evening.py. The driver measures before these two, and samples between."""

import triton
import triton.language as tl

from ...methods import evening
from ...warp.matrices import Frame
from .arithmetic import clamp
from .driver import measured_ink, or_stretch
from .elastic import KNOTS
from .formulas import bind
from .images import SIZES, image_at
from .outline import LEAST_MASS
from .planes import Size, area_and_outline
from .sampling import store_entries

placement, onto_grid = bind(evening.placement), bind(evening.onto_grid)
CELLS, REGULAR, TRACE = map(tl.constexpr, (evening.CELLS, evening.REGULAR, evening.TRACE))
_SIDE = tl.constexpr(32)


@triton.jit(do_not_specialize=SIZES)
def place_kernel(
    images: tl.tensor, shapes: tl.tensor, surveys: tl.tensor, measures: tl.tensor,
    tables: tl.tensor, found: tl.tensor, to_grid: tl.tensor, flags: tl.tensor, notes: tl.tensor,
    channels: tl.tensor, height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    parts: tl.tensor, measured: tl.tensor, grey: tl.tensor, shear: tl.tensor,
    GLYPH: tl.constexpr, AUTO: tl.constexpr, PARTS: tl.constexpr, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    """`notes` (B, 3) get the ink's sign and threshold, and how far to even it out."""
    b = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, b, 0 * parts, parts, channels, height, width, RAGGED)
    paper, ink, mass, valid = measured_ink(
        image, b, surveys, measures + b * measured, tables, grey, AUTO, PARTS
    )
    frame, outline = (
        Frame(image.height * 1.0, image.width * 1.0, rows * 1.0, columns * 1.0),
        0 * mass,
    )
    if GLYPH:
        outline = area_and_outline(image.pixels, Size(image.height, image.width))[1]
    placed, bare = placement(ink, frame, mass, outline, GLYPH, shear)
    matrix = or_stretch(placed, valid, frame)
    store_entries(found + 9 * b, matrix)
    store_entries(to_grid + 9 * b, onto_grid(matrix, frame))
    tl.store(flags + b, valid)
    tl.store(notes + 3 * b, paper.sign)
    tl.store(notes + 3 * b + 1, paper.threshold)
    tl.store(notes + 3 * b + 2, tl.where(valid, 1 - bare, 0.0))


@triton.jit
def _ink(
    seen: tl.tensor, notes: tl.tensor, channels: tl.tensor, axis: tl.tensor, step: tl.constexpr
) -> tl.tensor:
    """The cells, `step` further along the axis, which is the second of the result."""
    across, along = tl.arange(0, _SIDE)[:, None], tl.arange(0, _SIDE)[None, :] + step
    live = (across < CELLS) & (along >= 0) & (along < CELLS)
    offset = tl.where(axis == 0, across * CELLS + along, along * CELLS + across)
    grey, c = tl.zeros((_SIDE, _SIDE), tl.float32), 0
    while c < channels:
        grey += tl.load(seen + c * (CELLS * CELLS) + offset, mask=live, other=0.0)
        c += 1
    return tl.where(live, clamp(grey * tl.load(notes) - tl.load(notes + 1), 0.0, 1e38), 0.0)


@triton.jit(do_not_specialize=SIZES)
def shifts_kernel(
    seen: tl.tensor, notes: tl.tensor, out: tl.tensor, channels: tl.tensor, rows: tl.tensor,
    columns: tl.tensor, strength: tl.tensor, EDGE: tl.constexpr,
) -> None:  # fmt: skip
    """One program for each axis of each image."""
    b, axis = tl.program_id(0).to(tl.int64) // 2, tl.program_id(0) % 2
    seen, notes, i = seen + b * channels * (CELLS * CELLS), notes + 3 * b, tl.arange(0, _SIDE)
    weight = _ink(seen, notes, channels, axis, 0)
    mass = tl.sum(weight)
    if EDGE:
        before, after = _ink(seen, notes, channels, axis, -1), _ink(seen, notes, channels, axis, 1)
        weight = tl.abs(before - weight) + tl.abs(after - weight)
    weight = tl.where(
        (i < CELLS)[None, :], weight * tl.where(mass < LEAST_MASS, 0.0, 1 / mass), 0.0
    )

    floor = tl.sum(weight) * (REGULAR / (3 * CELLS)) + TRACE
    side, knots = (i + 0.5) * (2 / CELLS) - 1, i.to(tl.float32) / CELLS
    length, gain = tl.where(axis == 0, columns, rows), tl.load(notes + 2)
    table = out + tl.program_id(0).to(tl.int64) * (4 * KNOTS) + i
    tl.store(table, knots * length - 0.5, mask=i < KNOTS)
    for strip in tl.static_range(3):
        hat = tl.maximum(1 - tl.abs(side - (strip - 1)), 0.0)
        profile = tl.where(i < CELLS, tl.sum(weight * hat[:, None], 0) + floor, 0.0)
        share = strength * profile / tl.sum(profile) + (1 - strength) / CELLS
        start = tl.sum(tl.where(i[:, None] < i[None, :], share[:, None], 0.0), 0)
        passed = clamp((knots[None, :] - start[:, None]) / share[:, None], 0.0, 1.0)
        passed = tl.sum(tl.where((i < CELLS)[:, None], passed, 0.0), 0) / CELLS
        shift = tl.where(i < CELLS, (passed - knots) * gain * length, 0.0)
        tl.store(table + (strip + 1) * KNOTS, shift, mask=i < KNOTS)
