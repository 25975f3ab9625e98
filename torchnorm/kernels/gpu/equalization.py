"""`equalize` of methods/equalization.py on Triton: the driver, the formulas and a chain."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...dispatch.packing import Sizes
from ...methods import equalization
from ...methods.equalization import CELLS, find_shifts
from ...warp.elastic import KNOTS
from ...warp.matrices import Frame
from . import launch as device
from .chains import chain_need, run_chain
from .driver import measured_ink, or_stretch
from .formulas import bind
from .images import SIZES, image_at
from .job import Job, takes
from .primitives import outline as outline_of
from .primitives.loops import Plane
from .sampling import store_entries
from .slices import in_slices

placement, onto_grid = bind(equalization.placement), bind(equalization.onto_grid)


def equalize_need(channels: int, *_: int, size: tuple[int, int], edge: bool, **__: object) -> int:
    options = find_shifts.arguments(rows=size[0], columns=size[1], edge=edge, strength=0.0)
    return channels * CELLS * CELLS + chain_need(1, CELLS, CELLS, torch.empty(0, 3), **options)


@in_slices(equalize_need)
def equalize(
    x: Tensor, *, size: tuple[int, int], background: tuple[float, ...], glyph: bool, shear: bool,
    edge: bool, strength: float, sizes: Sizes = (),
) -> tuple[Tensor, Tensor, Tensor] | None:  # fmt: skip
    if not takes(background):
        return None
    job = Job(x, None, size=(CELLS, CELLS), background=background, sizes=sizes, order=2)
    job.run(None, stages=("survey", "measure"))
    matrix, given = job.empty(3, 3), job.empty(3)
    dimensions = *job.dimensions[:3], *size, *job.dimensions[5:]
    device.launch(
        place_kernel, job.count, job.images, job.shapes, *job.tables, matrix, job.matrix, job.valid,
        given, *dimensions, float(sum(job.colour)), float(shear), GLYPH=int(glyph),
        AUTO=not job.colour, **job.constants,
    )  # fmt: skip
    job.run("image", seen := job.empty(job.channels, CELLS, CELLS), stages=("finish",))
    options = find_shifts.arguments(rows=size[0], columns=size[1], edge=edge, strength=strength)
    found = run_chain(seen, given, **options)
    return found and (matrix, found[0].view(-1, 2, 4, KNOTS), job.valid)


@triton.jit(do_not_specialize=SIZES)
def place_kernel(
    images: tl.tensor, shapes: tl.tensor, surveys: tl.tensor, measures: tl.tensor,
    tables: tl.tensor, found: tl.tensor, to_grid: tl.tensor, flags: tl.tensor, given: tl.tensor,
    channels: tl.tensor, height: tl.tensor, width: tl.tensor, rows: tl.tensor, columns: tl.tensor,
    parts: tl.tensor, measured: tl.tensor, grey: tl.tensor, shear: tl.tensor,
    GLYPH: tl.constexpr, AUTO: tl.constexpr, PARTS: tl.constexpr, RAGGED: tl.constexpr,
) -> None:  # fmt: skip
    """`given` gets what `equalizing_shifts` takes of each image. A GLYPH is one plane of floats."""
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
