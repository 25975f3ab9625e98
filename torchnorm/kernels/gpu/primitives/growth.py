"""Values that spread from pixel to pixel. Each step goes from one plane of a pair to the other."""

import triton
import triton.language as tl

from ..memory import load, store
from .filters import window_extreme
from .loops import BLOCK, Plane, at, block, fill, mark, new_plane, or_zero, pixel, release
from .planes import crop


@triton.jit
def _layer(stack: Plane, index: tl.tensor, height: tl.tensor) -> Plane:
    return crop(stack, index * height, 0, height, stack.width)


@triton.jit
def _product(y: tl.tensor, x: tl.tensor, a: Plane, b: Plane) -> tl.tensor:
    return pixel(y, x, a) * pixel(y, x, b)


@triton.jit
def flood(seeds: Plane, within: Plane, steps: tl.tensor) -> Plane:
    height, width = seeds.height, seeds.width
    out = new_plane(seeds, height, width)
    start = mark(seeds)
    pair = new_plane(seeds, 2 * height, width)
    step, count, before = 0, -1.0, -2.0
    fill(_layer(pair, 0, height), _product, (seeds, within))
    while (step < steps) & (count != before):
        source, target = _layer(pair, step % 2, height), _layer(pair, 1 - step % 2, height)
        total = tl.zeros((BLOCK,), tl.float32)
        first = 0
        while first < height * width:
            y, x, real = block(first, height, width)
            reached = window_extreme(y, x, source, 1, 1, 1.0) * pixel(y, x, within)
            store(at(target, y, x), reached, mask=real)
            total += tl.where(real, reached, 0.0)
            first += BLOCK
        tl.debug_barrier()
        step, before = step + 1, count + 0.0
        count = tl.sum(total)
    fill(out, pixel, (_layer(pair, step % 2, height),))
    release(seeds, start)
    return out


@triton.jit
def _from_before(
    y: tl.tensor, x: tl.tensor, plane: Plane, way: tl.tensor, reach: tl.tensor
) -> tl.tensor:
    """The greatest value within reach in the row before, going down if `way` is 1 and up if -1."""
    before = y - way
    best = window_extreme(before, x, plane, 0, reach, 1.0)
    return tl.where((before >= 0) & (before < plane.height), best, 0.0)


@triton.jit
def _dripped(
    y: tl.tensor, x: tl.tensor, source: Plane, seeds: Plane, within: Plane, way: tl.tensor
) -> tl.tensor:
    return tl.maximum(pixel(y, x, seeds), _from_before(y, x, source, way, 1) * pixel(y, x, within))


@triton.jit
def _as_seeds(y: tl.tensor, x: tl.tensor, seeds: Plane) -> tl.tensor:
    return pixel(y % seeds.height, x, seeds)


@triton.jit
def bridge(seeds: Plane, within: Plane, steps: tl.tensor) -> Plane:
    """Even layers are for the way down, and odd ones for the way up."""
    height, width = seeds.height, seeds.width
    out = new_plane(seeds, height, width)
    start = mark(seeds)
    layers = new_plane(seeds, 4 * height, width)
    k = 0
    fill(crop(layers, 0, 0, 2 * height, width), _as_seeds, (seeds,))
    while k < 2 * steps:
        arguments = _layer(layers, k % 4, height), seeds, within, 1 - k % 2 * 2
        fill(_layer(layers, (k + 2) % 4, height), _dripped, arguments)
        k += 1
    fill(out, _product, (_layer(layers, k % 4, height), _layer(layers, k % 4 + 1, height)))
    release(seeds, start)
    return out


@triton.jit
def _longer(
    y: tl.tensor, x: tl.tensor, plane: Plane, paths: Plane, way: tl.tensor, drift: tl.tensor
) -> tl.tensor:
    return tl.minimum(pixel(y, x, plane), _from_before(y, x, paths, way, drift))


@triton.jit
def _through(
    y: tl.tensor, x: tl.tensor, paths: Plane, height: tl.tensor, length: tl.tensor, floor: tl.tensor
) -> tl.tensor:
    best = tl.zeros((BLOCK,), tl.float32)
    n = 0
    while n < length:
        down = pixel(y + 2 * n * height, x, paths)
        up = pixel(y + (2 * (length - n) - 1) * height, x, paths)
        best = tl.maximum(best, tl.minimum(down, up))
        n += 1
    return tl.where(best > floor, best, 0.0)


@triton.jit
def path_opening(plane: Plane, length: tl.tensor, drift: tl.tensor, floor: tl.tensor) -> Plane:
    """Layer 2 n has the best paths of n + 1 rows that end at each pixel, and the next those that
    start there."""
    height, width = plane.height, plane.width
    out = new_plane(plane, height, width)
    start = mark(plane)
    paths = new_plane(plane, 2 * length * height, width)
    k = 2
    fill(crop(paths, 0, 0, 2 * height, width), _as_seeds, (plane,))
    while k < 2 * length:
        arguments = plane, _layer(paths, k - 2, height), 1 - k % 2 * 2, drift
        fill(_layer(paths, k, height), _longer, arguments)
        k += 1
    fill(out, _through, (paths, height, length, floor))
    release(plane, start)
    return out


@triton.jit
def _grow(plane: Plane, steps: tl.tensor, WITHIN: tl.constexpr, DISTANCE: tl.constexpr) -> Plane:
    height, width = plane.height, plane.width
    out = new_plane(plane, height, width)
    start = mark(plane)
    pair = new_plane(plane, 2 * height, width)
    step = 0
    fill(_layer(pair, 0, height), pixel, (plane,))
    while step < steps:
        source = _layer(pair, step % 2, height)
        target = _layer(pair, 1 - step % 2, height)
        first = 0
        while first < height * width:
            y, x, real = block(first, height, width)
            best = tl.zeros((BLOCK,), tl.float32)
            for k in tl.static_range(9):
                value = or_zero(source, y + (k // 3 - 1), x + (k % 3 - 1))
                best = tl.maximum(best, value * (step % 2) if k % 2 == 0 and k != 4 else value)
            # What leaves the region is the result, but goes no further.
            kept = tl.where(pixel(y, x, plane) > 0, best, 0.0) if WITHIN else best
            store(at(target, y, x), kept, mask=real)
            if DISTANCE:
                so_far = load(at(out, y, x), mask=real & (0 * y + step > 0))
                best = so_far + (1 - best)
            store(at(out, y, x), best, mask=real)
            first += BLOCK
        tl.debug_barrier()
        step += 1
    release(plane, start)
    return out


@triton.jit
def octagon(plane: Plane, steps: tl.tensor) -> Plane:
    return _grow(plane, steps, False, False)


@triton.jit
def octagon_within(plane: Plane, steps: tl.tensor) -> Plane:
    return _grow(plane, steps, True, False)


@triton.jit
def octagon_distance(mask: Plane, steps: tl.tensor) -> Plane:
    return _grow(mask, steps, False, True)
