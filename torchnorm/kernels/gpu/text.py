"""The launches for words, lines and pages. With `sizes`, `x` is a packed list."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..._numeric import constant
from ...geometry import skew
from ...geometry.band import ACROSS, ALONG
from ...geometry.centre_line import PARABOLAS
from ...ink.edges import CELLS, coarseness
from ...warp.ribbon import HEAD
from ..packing import Sizes
from . import launch as device
from .band import ROOM
from .centre_line import DEPTH, STRIPS, follow_kernel
from .edges import crossings_kernel
from .job import Job, takes
from .layout import Layout, count_images
from .lines import line_kernel
from .pages import SAMPLES, colour_kernel, page_kernel
from .shrink import are_indexable, shrunk
from .skew import SCORES, marks_kernel, page_room, score_kernel
from .words import NOTES, view_kernel, word_kernel

# Kernels with large tiles get more threads. That saves registers, and most of the time to compile.
_WARPS = 16
Placed = tuple[Tensor, Tensor, Tensor]


class Followed(NamedTuple):
    greys: Layout
    cells: Tensor
    grids: Tensor
    curves: Tensor
    facts: Tensor


def _edges(greys: Layout, count: int) -> tuple[Tensor, Tensor]:
    cells, grids = greys.scratch.new_empty(count, CELLS, CELLS), greys.scratch.new_empty(count, 6)
    device.launch(crossings_kernel, count, *greys[1:], cells, grids)
    return cells, grids


def crossings(x: Tensor) -> tuple[Tensor, Tensor] | None:
    if not are_indexable(x, ()):
        return None
    cells, grids = _edges(shrunk(x, (), lambda *_: 1), len(x))
    return cells, grids[:, 2:4]


def follow(cells: Tensor, grids: Tensor) -> tuple[Tensor, Tensor]:
    cells, count = device.floats(cells), len(cells)
    curves, facts = cells.new_empty(count, CELLS), cells.new_empty(count, 5)
    tried, strips = constant(PARABOLAS, cells), cells.new_empty(count, STRIPS.value, DEPTH.value)
    device.launch(
        follow_kernel,
        count,
        cells,
        device.floats(grids),
        tried,
        strips,
        curves,
        facts,
        num_warps=_WARPS,
    )
    return curves, facts


def _find_text(x: Tensor, sizes: Sizes, planes: int = 1) -> Followed:
    greys = shrunk(x, sizes, lambda height, _: coarseness(height), room=lambda h, w: planes * h * w)
    edges = _edges(greys, count_images(x, sizes))
    return Followed(greys, *edges, *follow(*edges))


def place_line(x: Tensor, *, size: Sequence[int], shear: bool, sizes: Sizes = ()) -> Placed | None:
    if not are_indexable(x, sizes):
        return None
    count, text = count_images(x, sizes), _find_text(x, sizes, 1 + shear)
    placed = (
        text.cells.new_empty(count, HEAD + CELLS),
        x.new_empty(count, dtype=torch.long),
        x.new_empty(count, dtype=torch.bool),
    )
    device.launch(
        line_kernel,
        count,
        *text.greys[1:],
        *text[2:],
        *placed,
        *size,
        SHEAR=shear,
        num_warps=_WARPS,
    )
    return placed


def place_word(
    x: Tensor, *, size: Sequence[int], background: tuple[float, ...], core: float, shear: bool,
    sizes: Sizes = (),
) -> Placed | None:  # fmt: skip
    if not takes(background) or not are_indexable(x, sizes):
        return None
    job = Job(x, None, size=(ALONG, ACROSS), background=background, sizes=sizes, order=2)
    job.run(None, stages=("survey", "measure"))
    spans, notes = job.find_spans(), job.empty(NOTES.value)
    device.launch(
        view_kernel, job.count, job.images, job.shapes, *job.tables, spans, job.matrix, job.valid,
        notes, job.channels, job.height, job.width, job.parts, job.measured, float(sum(job.colour)),
        AUTO=not job.colour, **job.constants,
    )  # fmt: skip
    job.run("image", views := job.empty(job.channels, ALONG, ACROSS), stages=("finish",))
    text = _find_text(job.images, sizes)
    matrix, widths = job.empty(3, 3), job.empty(dtype=torch.long)
    device.launch(
        word_kernel, job.count, views, job.empty(ROOM.value), notes, spans, *text[1:], job.valid,
        matrix, widths, job.channels, job.height, *size, float(core),
        CLIP=not job.colour, SHEAR=shear, num_warps=_WARPS,
    )  # fmt: skip
    return matrix, widths, job.valid


def place_page(
    x: Tensor, *, size: Sequence[int], most: float, sizes: Sizes = ()
) -> tuple[Tensor, Tensor] | None:
    if not are_indexable(x, sizes):
        return None
    count, pages = count_images(x, sizes), shrunk(x, sizes, skew.page_cell, room=page_room)[1:]
    scores, matrix = pages[0].new_empty(count, 3, SCORES.value), pages[0].new_empty(count, 3, 3)
    device.launch(marks_kernel, count, *pages)
    for each_way, fine in (skew.ROUGH, False), (skew.FINE, True):
        programs = count * (2 * each_way + 1)
        device.launch(score_kernel, programs, *pages, scores, EACH_WAY=each_way, IS_FINE=fine)
    valid = x.new_empty(count, dtype=torch.bool)
    device.launch(page_kernel, count, *pages, scores, matrix, valid, *(size or (0, 0)), float(most))
    return matrix, valid


def page_colours(job: Job) -> Tensor:
    """(B, C)."""
    room, colours = job.empty(job.channels, 2, SAMPLES.value), job.empty(job.channels)
    device.launch(
        colour_kernel, job.count * job.channels, job.images, job.shapes, room, colours,
        job.channels, job.height, job.width, RAGGED=job.ragged,
    )  # fmt: skip
    return colours
