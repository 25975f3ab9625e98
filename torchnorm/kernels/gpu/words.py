"""The twin of methods/word_placing.py. The driver measures first, and samples between the two."""

import triton
import triton.language as tl

from ...geometry import band
from ...methods import word_placing as k
from ...moments.shape import Moments
from ...warp.matrices import Frame
from .band import ACROSS, ALONG, ROOM, find_band
from .centre_line import TRACE, cells_at, load_text
from .driver import measured_ink, or_stretch
from .edges import CELLS, load_grid
from .formulas import bind
from .images import SIZES, Image, image_at, load_grey
from .lines import columns_used
from .outline import read_outline
from .planes import SPAN, Size, area, spots
from .sampling import store_entries

view_of, onto_view = bind(band.view_of), bind(band.onto_view)
checked, with_room, fitted = map(bind, (k.checked, k.with_room, k.fitted))
#: The ink's five moments, then its sign and threshold.
NOTES = tl.constexpr(7)


@triton.jit(do_not_specialize=SIZES)
def view_kernel(
    images: tl.tensor, shapes: tl.tensor, surveys: tl.tensor, measures: tl.tensor,
    tables: tl.tensor, spans: tl.tensor, to_view: tl.tensor, flags: tl.tensor, notes: tl.tensor,
    channels: tl.tensor, height: tl.tensor, width: tl.tensor, parts: tl.tensor,
    measured: tl.tensor, grey: tl.tensor,
    AUTO: tl.constexpr, PARTS: tl.constexpr, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    b = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, b, 0 * parts, parts, channels, height, width, RAGGED)
    paper, ink, _, valid = measured_ink(
        image, b, surveys, measures + b * measured, tables, grey, AUTO, PARTS
    )
    outline = read_outline(spans + 2 * b * height, image.height)
    valid &= outline.spare_x >= 0
    frame = Frame(image.height * 1.0, image.width * 1.0, ALONG * 1.0, ACROSS * 1.0)
    store_entries(to_view + 9 * b, or_stretch(onto_view(view_of(outline, ink), ink), valid, frame))
    tl.store(flags + b, valid)
    known = ink.cx, ink.cy, ink.xx, ink.xy, ink.yy, paper.sign, paper.threshold
    store_entries(notes + b * NOTES, known)


@triton.jit
def _to_density(seen: Image, notes: tl.tensor, CLIP: tl.constexpr) -> None:
    """In the first channel."""
    size, first = Size(seen.height, seen.width), 0
    while first < area(size):
        i, _, _, live = spots(first, size)
        ink = load_grey(seen, i, live) * tl.load(notes + 5) - tl.load(notes + 6)
        tl.store(seen.pixels + i, tl.maximum(ink, 0.0) if CLIP else ink, mask=live)
        first += SPAN
    tl.debug_barrier()


@triton.jit(do_not_specialize=SIZES)
def word_kernel(
    views: tl.tensor, room: tl.tensor, notes: tl.tensor, spans: tl.tensor, cells: tl.tensor,
    grids: tl.tensor, curves: tl.tensor, facts: tl.tensor, flags: tl.tensor, found: tl.tensor,
    widths: tl.tensor, channels: tl.tensor, height: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    core: tl.tensor, CLIP: tl.constexpr, SHEAR: tl.constexpr,
) -> None:  # fmt: skip
    """`height` is that of the tallest image."""
    b, none = tl.program_id(0).to(tl.int64), 0 * rows
    grid, notes, size = (
        load_grid(grids + 6 * b),
        notes + b * NOTES,
        Size(none + ALONG, none + ACROSS),
    )
    seen = views + b * channels * area(size)
    _to_density(Image(seen, channels, size.height, size.width, none, none + 1), notes, CLIP)
    ink = Moments(
        tl.load(notes), tl.load(notes + 1), tl.load(notes + 2), tl.load(notes + 3),
        tl.load(notes + 4), none,
    )  # fmt: skip
    outline = read_outline(spans + 2 * b * height, grid.height.to(tl.int32))
    voted = find_band(seen, room + b * ROOM, size, outline, ink, view_of(outline, ink), SHEAR)

    i = tl.arange(0, CELLS)
    mass = tl.sum(cells_at(cells + b * (CELLS * CELLS), i[:, None]), 0) + TRACE
    share = mass / tl.sum(mass)
    middle = tl.sum(share * i), tl.sum(share * tl.load(curves + b * CELLS + i))
    held, reach = checked(voted, ink, load_text(facts + 5 * b), grid, middle)
    frame, valid = Frame(grid.height, grid.width, rows * 1.0, columns * 1.0), tl.load(flags + b)
    matrix, used = fitted(with_room(held, reach, core), outline, ink, frame, core)
    store_entries(found + 9 * b, or_stretch(matrix, valid, frame))
    tl.store(widths + b, columns_used(used, valid, frame.columns).to(tl.int64))
