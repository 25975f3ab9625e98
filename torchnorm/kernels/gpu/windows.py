"""`cut` of regions/windows.py on Triton. Each window has one program."""

import triton
import triton.language as tl
from torch import Tensor

from . import launch as device
from .images import MOST_VALUES, TILE
from .sampling import BLOCK, store_pixels


@triton.jit(do_not_specialize=["channels", "by_image", "by_channel", "by_row", "by_column"])
def cut_kernel(
    x: tl.tensor,
    fill: tl.tensor,
    runs: tl.tensor,
    table: tl.tensor,
    out: tl.tensor,
    channels: tl.tensor,
    by_image: tl.tensor,
    by_channel: tl.tensor,
    by_row: tl.tensor,
    by_column: tl.tensor,
) -> None:
    row = table + 8 * tl.program_id(0).to(tl.int64)
    image, left, top = tl.load(row), tl.load(row + 1), tl.load(row + 2)
    width = tl.load(row + 4)
    size, last_run = tl.load(row + 3) * width, tl.load(row + 7)
    out += tl.load(row + 5) * channels
    first = 0 * size
    while first < size * channels:
        i = first + tl.arange(0, BLOCK)
        live = i < size * channels
        store_pixels(
            out + i, tl.load(fill + image * channels + i // size, mask=live, other=0), live
        )
        first += BLOCK
    tl.debug_barrier()
    run = tl.load(row + 6)
    while run < last_run:
        r = run + tl.arange(0, TILE)[:, None]
        y = tl.load(runs + 3 * r, mask=r < last_run, other=0)
        start = tl.load(runs + 3 * r + 1, mask=r < last_run, other=0)
        stop = tl.load(runs + 3 * r + 2, mask=r < last_run, other=0)
        done = 0 * size
        while done < tl.max(stop - start):
            column = start + done + tl.arange(0, TILE)[None, :]
            source = x + image * by_image + y * by_row + column * by_column
            target = out + (y - top) * width + (column - left)
            c = 0 * size
            while c < channels:
                value = tl.load(source + c * by_channel, mask=column < stop, other=0)
                tl.store(target + c * size, value, mask=column < stop)
                c += 1
            done += TILE
        run += TILE


def cut(
    fill: Tensor, x: Tensor, runs: Tensor, table: Tensor, *, length: int, largest: int
) -> Tensor | None:
    if largest * x.shape[1] > MOST_VALUES:
        return None
    out = x.new_empty(length * x.shape[1])
    tensors = x.resolve_neg(), device.floats(fill), runs, table, out
    device.launch(cut_kernel, len(table), *tensors, x.shape[1], *x.stride())
    return out
