"""The matrix that follows a method's own map: one that is given, or one made of uniform numbers."""

from numpy import float64

from ...warp import jitter, matrices
from ...warp.jitter import UNIFORMS
from .demand import on_demand
from .formulas import bind
from .jit import Array, inline, kernel
from .job import Job
from .memory import (
    Doubles,
    as_plane,
    doubles,
    entries,
    numbers_at,
    peek,
    plane_at,
    put_entries,
    singles,
)

IDENTITY = 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0
compose, random_matrix = bind(matrices.compose), bind(jitter.random_matrix)
_ranges_at = numbers_at(len(jitter.Ranges._fields))


@on_demand
def _random(uniform: int, b: int, ranges: int, rows: int, columns: int) -> Doubles:
    u = plane_at(uniform + 4 * UNIFORMS * b, 1, UNIFORMS)
    first = float64(peek(u, 0, 0)), float64(peek(u, 0, 1)), float64(peek(u, 0, 2))
    rest = float64(peek(u, 0, 3)), float64(peek(u, 0, 4)), float64(peek(u, 0, 5))
    found = random_matrix(first + rest, float64(rows), float64(columns), *_ranges_at(ranges))
    return doubles(singles(found))


@inline
def matrix_after(after: int, b: int, job: Job) -> tuple:
    """Image b's, from the address of an operation's `after`, which may be 0."""
    if not after:
        return IDENTITY
    if job.ranges:
        rows, columns = (2 * job.rows, 2 * job.rows) if job.rings else (job.rows, job.columns)
        return _random(after, b, job.ranges, rows, columns)
    return entries(plane_at(after + 4 * 9 * b, 1, 9), 0)


@kernel
def random_kernel(uniform: Array, ranges: Array, rows: int, columns: int, out: Array) -> None:
    """(B, 6) -> (B, 9). `ranges` is float64, seen as float32."""
    for b in range(len(uniform)):
        found = _random(as_plane(uniform).address, b, as_plane(ranges).address, rows, columns)
        put_entries(as_plane(out), b, found)
