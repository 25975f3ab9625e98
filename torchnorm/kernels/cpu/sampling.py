"""Sampling at any source points on numba, from a staged plane: `sample` of warp/resample.py."""

import numpy as np
from numpy import float32, intp

from .demand import on_demand
from .jit import Array, inline, kernel
from .job import round_into
from .memory import (
    Box,
    Plane,
    Singles,
    as_plane,
    entries,
    first_lane,
    gather_pairs,
    image_of,
    laid,
    load,
    plane_at,
    read,
    singles,
    view,
    within,
    write,
)
from .planes import channel, poison, scratch_of, stage, take_fenced, take_line
from .rows import keeps_rows, sample_by_rows, take_band
from .taps import overlap, tap_count
from .vector import (
    LANES,
    Vector,
    any_lane,
    clamp,
    floor,
    greater,
    lanes,
    larger,
    least,
    lesser,
    most,
    permute,
    permute_pair,
    smaller,
    splat,
    to_int,
    where,
)

# Permutes beat the gather if the outputs of one vector start within this many rows.
_TALLEST = LANES // 4


@inline
def source_points(m: tuple, xs: Plane, ys: Plane, v: int, u: int) -> tuple:
    """Where output pixels from u on in row v come from, and 1 / w of the projection.

    That is by the matrix `m`, unless there are rows of points.
    """
    if xs.height:
        return read(xs, v, u), read(ys, v, u), splat(1)
    x, y = lanes() + u, float32(v)
    scale = 1 / (x * m[6] + (m[7] * y + m[8]))
    return (x * m[0] + (m[1] * y + m[2])) * scale, (x * m[3] + (m[4] * y + m[5])) * scale, scale


@inline
def pixel_index(plane: Plane, x: Vector, y: Vector) -> Vector:
    return to_int(y) * plane.pitch + to_int(x)


@on_demand
def gather(
    plane: Plane,
    m: Singles,
    xs: Plane,
    ys: Plane,
    box: Box,
    nearest: bool,
    fill: float32,
    out: Plane,
) -> None:
    (wide, tall), height, width = box, plane.height, plane.width
    across, down, scale = (
        tap_count(wide, width),
        tap_count(tall, height),
        float32(1) / (wide * tall),
    )
    # Rows of points are nearly level. Those of a matrix are not, and are best gathered.
    groups, bilinear = (across + 2) // 3, (wide == 1) & (tall == 1) & (xs.height == 0)
    for v in range(out.height):
        for u in range(0, out.width, LANES):
            x, y = source_points(m, xs, ys, v, u)[:2]
            if nearest:
                x, y = clamp(floor(x + 0.5), -1, width), clamp(floor(y + 0.5), -1, height)
                inside = (x > -1) & (x < width) & (y > -1) & (y < height)
                write(
                    out, v, u, where(inside, gather_pairs(plane, pixel_index(plane, x, y))[0], fill)
                )
                continue
            # Where each box starts. One that is wholly outside is brought up to the edge.
            x = clamp(where(within(out, u), x, first_lane(x)) + (1 - wide) / 2, -wide, width)
            y = clamp(where(within(out, u), y, first_lane(y)) + (1 - tall) / 2, -tall, height)
            if bilinear:
                at, x, y = pixel_index(plane, floor(x), floor(y)), x - floor(x), y - floor(y)
                (p, q), (r, s) = gather_pairs(plane, at), gather_pairs(plane, at + plane.pitch)
                p, r = p + (q - p) * x, r + (s - r) * x
                write(out, v, u, p + (r - p) * y + fill)
                continue
            if not any_lane((x > -wide) & (x < width) & (y > -tall) & (y < height)):
                write(out, v, u, fill)
                continue
            left, value = greater(floor(x), 0), splat(0)
            start, first, end = least(left), np.floor(larger(least(y), 0)), most(y) + tall
            if end - first < down + _TALLEST and not any_lane(left - start > 2 * LANES - across):
                # All the taps lie in a few rows, two vectors wide. Three columns go at a time. A
                # tap's weight is the difference of what the box covers up to its two edges.
                index, edge, inside = to_int(left - start), left - x, lesser(width - x, wide)
                p, column = clamp(edge, 0, inside), intp(start)
                # Four rows at least, so that the CPU foresees where the loop ends.
                taken = range(intp(first), smaller(intp(larger(np.ceil(end), first + 4)), height))
                two_taps = wide == 1 and not any_lane(left - start > LANES - 1)
                if two_taps:  # One vector of each row holds them, and the next their neighbours.
                    q, s = lesser(edge + 1, inside), lesser(edge + 2, inside)
                    p, q, rise = q - p, s - q, first - y
                    upper = clamp(rise, 0, tall)
                    for row in taken:
                        line = permute(load(plane, row, column), index) * p
                        line += permute(load(plane, row, column + 1), index) * q
                        rise += 1
                        lower = clamp(rise, 0, tall)
                        value, upper = value + line * (lower - upper), lower
                for _ in range(0 if two_taps else groups):
                    q, r = lesser(edge + 1, inside), lesser(edge + 2, inside)
                    s, rise = lesser(edge + 3, inside), first - y
                    upper = clamp(rise, 0, tall)
                    for row in taken:
                        low, high = load(plane, row, column), load(plane, row, column + LANES)
                        line = permute_pair(low, high, index) * (q - p)
                        line += permute_pair(low, high, index + 1) * (r - q)
                        line += permute_pair(low, high, index + 2) * (s - r)
                        rise += 1
                        lower = clamp(rise, 0, tall)
                        value, upper = value + line * (lower - upper), lower
                    index, edge, p = index + 3, edge + 3, s
            else:
                top = greater(floor(y), 0)
                for j in range(down):
                    rows, line = lesser(top + j, height), splat(0)
                    for i in range(0, across, 2):
                        p, q = gather_pairs(
                            plane, pixel_index(plane, lesser(left + i, width), rows)
                        )
                        line += p * overlap(x - left - i, wide) + q * overlap(
                            x - left - (i + 1), wide
                        )
                    value += line * overlap(y - top - j, tall)
            write(out, v, u, value * scale + fill)


@inline
def source_of(source: Array, b: int, rows: int, columns: int, points: bool) -> tuple:
    """Sample b's matrix, or its planes of x and y, from a (B, 9) or (B, 2 rows columns) array."""
    whole = as_plane(source)
    xs = laid(whole, b * whole.width, rows if points else 0, columns, columns)
    m = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0) if points else entries(whole, b)
    return singles(m), xs, view(xs, xs.height, 0, xs.height, columns)


@kernel
def sample_kernel(
    x: Array, source: Array, box: Array, fill: Array, out: Array, scratch: Array, points: bool,
    nearest: bool,
) -> None:  # fmt: skip
    plane, rest = take_fenced(scratch_of(scratch), x.shape[2], x.shape[3], 1)
    (band, rest), (rows, columns) = take_band(rest, plane.width), out.shape[2:4]
    canvas = laid(take_line(rest, rows * columns)[0], 0, rows, columns, columns)
    for b in range(len(x)):
        image, (m, xs, ys) = image_of(x, b), source_of(source, b, rows, columns, points)
        for c in range(image.channels):
            place, colour, sides = (
                channel(image_of(out, b), c).address,
                fill[b, c],
                (box[b, 0], box[b, 1]),
            )
            drawn = canvas if image.bytes else plane_at(place, rows, columns)
            if not np.isfinite(
                stage(channel(image, c), float32(0) if nearest else colour, plane).total
            ):
                poison(drawn)
            elif keeps_rows(m) and not nearest:
                sample_by_rows(plane, m, sides, colour, drawn, band, plane.address)
            else:
                gather(plane, m, xs, ys, sides, nearest, colour, drawn)
            if image.bytes:
                round_into(drawn, place)
