"""`normalize_elastic` on numba: a method's chains and its resampling, image by image."""

import numpy as np

from .after import matrix_after
from .chains import call_entry, stage_grey
from .fields import ELASTIC, curve_points, plan_points, points_size
from .images import Image
from .jit import Array, inline_source, kernel
from .job import Job, Work, box_of, fills_of, image_at, output_at, output_frame, row_of
from .memory import Plane, entries, plane_at, singles, view
from .paper import NO_LEVELS, find_levels, ring_size, take_ring
from .planes import Seen, poison, scratch_of, unstage
from .primitives.resampling import sample_into
from .sampling import NOTES_SIZE, Source, sample_image
from .scratch import empty_arena, mark, new_line, new_plane, release

# Room for the numbers of `ElasticMaps`, which start with the matrix.
_NUMBERS = 16


@inline_source
def _run(entry: int, options: int, plane: Plane, numbers: Plane) -> Plane:
    return call_entry(entry, (plane, plane.height, plane.width, 1, numbers, options, numbers))


@inline_source
def _source(plane: Plane, after: int, b: int, job: Job) -> Source:
    """Solve for image b, whose grey or whose ink is `plane`, and add what follows."""
    numbers = new_line(plane, _NUMBERS)
    shifts = _run(job.entry, job.options, plane, numbers)
    matrix = entries(numbers, 0)
    memory = new_line(plane, points_size(job.rows, job.columns))
    then = matrix_after(after, b, job)
    xs, ys = curve_points(matrix, ELASTIC, shifts, after != 0, then, job.rows, job.columns, memory)
    wide, tall, _ = plan_points(xs, ys, output_frame(plane, job))
    return Source(
        singles(matrix), xs, ys, box_of(wide, tall, job), job.nearest, view(xs, 0, 0, 0, 0)
    )


@inline_source
def _fills(x: Image, grey: Plane, seen: Seen, job: Job) -> Plane:
    ring = take_ring(new_line(grey, ring_size(grey.height, grey.width)), grey)[0]
    levels = find_levels(grey, seen, ring) if job.auto else NO_LEVELS
    return fills_of(x, 0, 0, levels, Work(grey, ring, new_line(grey, x.channels), ring, ring), job)


@kernel
def elastic_kernel(
    first: int,
    last: int,
    scratch: Array,
    source: int,
    target: int,
    table: Array,
    jobs: Array,
    after: int,
) -> None:
    """For a method that resamples the image itself."""
    job = jobs[0]
    for b in range(first, last):
        row, start = row_of(table, b)
        x = image_at(source, row, start, job)
        grey, seen = stage_grey(x, 1, job.blank, empty_arena(scratch_of(scratch)))
        fills = _fills(x, grey, seen, job)
        at = _source(grey, after, b, job)
        notes = new_line(grey, NOTES_SIZE)
        sample_image(x, np.isfinite(seen.total), at, fills, output_at(target, b, job), grey, notes)


@kernel
def surrounded_kernel(
    first: int,
    last: int,
    scratch: Array,
    source: int,
    target: int,
    table: Array,
    jobs: Array,
    after: int,
) -> None:
    """For a method with chains around it."""
    job = jobs[0]
    rows, columns = job.finished_rows, job.finished_columns
    for b in range(first, last):
        row, start = row_of(table, b)
        x = image_at(source, row, start, job)
        out = plane_at(target + 4 * b * rows * columns, rows, columns)
        grey, seen = stage_grey(x, 1, 0.0, empty_arena(scratch_of(scratch)))
        if not np.isfinite(seen.total):
            poison(out)
            continue
        plane = _run(job.first_entry, job.first_options, grey, grey)
        sampled = new_plane(plane, job.rows, job.columns)
        free = mark(plane)
        sample_into(plane, _source(plane, after, b, job), sampled)
        release(plane, free)
        unstage(_run(job.last_entry, job.last_options, sampled, sampled), out)
