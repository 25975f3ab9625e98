"""The twins of `place_page` in methods/page.py and of `page_colour` in ink/background.py."""

import triton
import triton.language as tl

from ...ink import background
from ...methods import page
from ...warp.matrices import Frame
from .formulas import bind
from .images import INF, SIZES, image_at, plane_start
from .layout import place_of
from .planes import SPAN, Size, area, get, sort_down, spots
from .sampling import store_entries
from .skew import SCORES, read_skew

levelled = bind(page.levelled)
STEPS, RIM = tl.constexpr(background.PAGE_STEPS), tl.constexpr(background.PAGE_RIM)
#: The most values that a channel's colour is found from.
SAMPLES = tl.constexpr(background.PAGE_STEPS**2)


@triton.jit(do_not_specialize=SIZES)
def page_kernel(
    scratch: tl.tensor, table: tl.tensor, listed: tl.tensor, stride: tl.tensor, scores: tl.tensor,
    found: tl.tensor, flags: tl.tensor, rows: tl.tensor, columns: tl.tensor, most: tl.tensor,
) -> None:  # fmt: skip
    """With no `rows`, a page keeps its frame."""
    b = tl.program_id(0).to(tl.int64)
    height, width = place_of(b, scratch, table, listed, stride).size
    rows, columns = tl.where(rows > 0, rows, height), tl.where(rows > 0, columns, width)
    angle, clear = read_skew(scores + b * (3 * SCORES))
    frame = Frame(height * 1.0, width * 1.0, rows * 1.0, columns * 1.0)
    matrix, valid = levelled(angle, clear, most, frame)
    store_entries(found + 9 * b, matrix)
    tl.store(flags + b, valid)


@triton.jit(do_not_specialize=SIZES)
def colour_kernel(
    images: tl.tensor, shapes: tl.tensor, room: tl.tensor, colours: tl.tensor, channels: tl.tensor,
    height: tl.tensor, width: tl.tensor, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    """One program for each channel of each image."""
    index = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, index // channels, 0, 1, channels, height, width, RAGGED)
    plane, values = (
        image.pixels + plane_start(image, index % channels),
        room + index * (2 * SAMPLES),
    )
    top, left = image.height // RIM, image.width // RIM
    down, across = 1 + image.height // STEPS, 1 + image.width // STEPS
    grid = Size(tl.cdiv(image.height - 2 * top, down), tl.cdiv(image.width - 2 * left, across))
    first = 0
    while first < area(grid):
        i, y, x, live = spots(first, grid)
        offset = (top + y * down).to(tl.int64) * image.width + left + x * across
        tl.store(values + i, get(plane, offset, live), mask=live)
        first += SPAN
    tl.debug_barrier()
    sort_down(values, values + SAMPLES, area(grid))

    reach, narrowest, best, first = area(grid) // 5, 1.0 * INF, 0, 0
    while first < area(grid) - 2 * reach:
        i = tl.arange(0, SPAN) + first
        live = i < area(grid) - 2 * reach
        spans = get(values + SAMPLES, i, live) - get(values + SAMPLES, i + 2 * reach, live)
        spans = tl.where(live & (spans < INF), spans, INF)
        best = tl.where(tl.min(spans) < narrowest, tl.argmin(spans, 0) + first, best)
        narrowest = tl.minimum(tl.min(spans), narrowest)
        first += SPAN
    tl.store(colours + index, tl.load(values + SAMPLES + best + reach))
