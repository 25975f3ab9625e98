"""`equalize` of solves/equalization.py on Triton: the driver, the formulas and a chain."""

import functools

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...dispatch.packing import Sizes
from ...solves import equalization
from ...solves.equalization import CELLS, find_shifts
from ...warp.elastic import KNOTS
from ...warp.matrices import Frame
from . import launch as device
from .chains import chain_need, run_chain
from .driver import measured_ink, or_stretch
from .formulas import bind
from .images import SIZES, image_at
from .job import job_for
from .primitives import outline as outline_of
from .primitives.loops import Plane
from .sampling import store_entries
from .slices import in_slices
from .tables import tables_of

placement, onto_grid = bind(equalization.placement), bind(equalization.onto_grid)


_THREE_GIVEN = torch.empty(0, 3, device="cpu")


def equalize_need(channels: int, *_: int, size: tuple[int, int], edge: bool, **__: object) -> int:
    return _need(channels, size, edge)


@functools.lru_cache(256)
def _need(channels: int, size: tuple[int, int], edge: bool) -> int:
    options = find_shifts.arguments(rows=size[0], columns=size[1], edge=edge, strength=0.0)
    return channels * CELLS * CELLS + chain_need(1, CELLS, CELLS, _THREE_GIVEN, **options)


@in_slices(equalize_need)
def equalize(
    x: Tensor, *, size: tuple[int, int], background: tuple[float, ...], glyph: bool, shear: bool,
    edge: bool, strength: float, sizes: Sizes = (),
) -> tuple[Tensor, Tensor, Tensor] | None:  # fmt: skip
    job = job_for(x.shape, size=(CELLS, CELLS), background=background, sizes=sizes, order=2)
    if job is None:
        return None
    job.run(images := job.images(x), ("survey", "measure"))
    new, count = images.scratch.new_empty, job.count
    matrix, to_grid, given = new(count, 3, 3), new(count, 9), new(count, 3)
    valid, seen = new(count, dtype=torch.bool), new(job.out)
    device.launch(
        place_kernel, count, *images, matrix, to_grid, valid, given, *size, float(sum(job.colour)),
        float(shear), GLYPH=int(glyph), AUTO=not job.colour, **job.constants,
    )  # fmt: skip
    job.run(images, ("finish",), "image", seen, to_grid)
    options = find_shifts.arguments(rows=size[0], columns=size[1], edge=edge, strength=strength)
    return matrix, run_chain(seen, given, **options)[0].view(-1, 2, 4, KNOTS), valid


@triton.jit(do_not_specialize=SIZES)
def place_kernel(
    images: tl.tensor, shapes: tl.tensor, scratch: tl.tensor, step: tl.tensor, channels: tl.tensor,
    height: tl.tensor, width: tl.tensor, parts: tl.tensor, measured: tl.tensor, found: tl.tensor,
    to_grid: tl.tensor, flags: tl.tensor, given: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    grey: tl.tensor, shear: tl.tensor,
    GLYPH: tl.constexpr, AUTO: tl.constexpr, PARTS: tl.constexpr, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    """`given` gets what `equalizing_shifts` takes of each image. A GLYPH is one plane of floats."""
    b = tl.program_id(0).to(tl.int64)
    image = image_at(images, shapes, b, 0 * parts, parts, step, channels, height, width, RAGGED)
    tables = tables_of(scratch, measured, b, parts, channels, 4)
    paper, ink, mass, valid = measured_ink(image, tables, grey, AUTO, PARTS)
    frame = Frame(image.height * 1.0, image.width * 1.0, rows * 1.0, columns * 1.0)
    outline = 0 * mass
    if GLYPH:
        one = 0 * image.width + 1
        outline = outline_of(
            Plane(image.pixels, image.height, image.width, image.width, one, given)
        )
    placed, bare = placement(ink, frame, mass, outline, GLYPH, shear)
    matrix = or_stretch(placed, valid, frame)
    store_entries(found + 9 * b, matrix)
    store_entries(to_grid + 9 * b, onto_grid(matrix, frame))
    tl.store(flags + b, valid)
    levels = paper.sign, paper.threshold, 1 - bare
    store_entries(given + 3 * b, [tl.where(valid, value, 0.0) for value in levels])
