"""Values that spread from pixel to pixel. No plane here has a negative value.

Masks are planes of 0 and 1, since compilers and ONNX have maxima of floats.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

from .filters import dilate, is_eager_cpu
from .planes import Plane


def _narrow(mask: Plane) -> Tensor:
    return mask.to(torch.uint8) if is_eager_cpu(mask) else mask


def flood(seeds: Plane, within: Plane, steps: int) -> Plane:
    """The pixels of the mask `within` that are at most so many steps from its `seeds`."""
    reached, allowed = _narrow(seeds * within), _narrow(within)
    for _ in range(steps):
        reached = dilate(reached, 1, 1) * allowed
    return reached.to(within.dtype)


def bridge(seeds: Plane, within: Plane, steps: int) -> Plane:
    """The seeds, and the pixels of the mask `within` that they reach from above and from below.

    A step goes one row on, and at most one column aside.
    """
    reached, allowed = (torch.cat([x, x.flip(1)]) for x in (_narrow(seeds), _narrow(within)))
    for _ in range(steps):
        lower = F.pad(dilate(reached, 0, 1)[:, :-1], (0, 0, 1, 0))
        reached = torch.maximum(reached, lower * allowed)
    down, up = reached.unflatten(0, (2, seeds.shape[0])).unbind()
    return (down * up.flip(1)).to(seeds.dtype)


def path_opening(plane: Plane, length: int, drift: int, floor: Tensor) -> Plane:
    """The strength of the best path through each pixel, or 0 unless that is over `floor` (B,).

    A path runs down `length` rows, and moves at most `drift` columns aside from one to the next.
    It is as strong as its weakest pixel. Here the plane may have negative values, but not `floor`.
    """
    both = torch.cat([plane, plane.flip(1)])
    ending = [both]
    for _ in range(length - 1):
        before = F.pad(dilate(ending[-1], 0, drift)[:, :-1], (0, 0, 1, 0))
        ending.append(torch.minimum(both, before))
    down = torch.stack([paths[: plane.shape[0]] for paths in ending])
    up = torch.stack([paths[plane.shape[0] :] for paths in ending])
    best = torch.minimum(down, up.flip(0, 2)).amax(0)
    return torch.where(best > floor[:, None, None], best, 0)


def _grow(plane: Plane, step: int) -> Plane:
    across = dilate(plane, 0, 1)
    return dilate(across, 1, 0) if step % 2 else torch.maximum(across, dilate(plane, 1, 0))


def octagon(plane: Plane, steps: int) -> Plane:
    """Dilate by a cross and a square in turn, an even number of times. That is near a disc.

    Here the plane may have negative values. Where the result would have one, it may have 0.
    """
    for step in range(steps):
        plane = _grow(plane, step)
    return plane


def octagon_within(plane: Plane, steps: int) -> Plane:
    """`octagon`, in which values pass only through the pixels that were positive at the start."""
    grown = plane
    region = (plane > 0).to(plane.dtype)
    for step in range(steps):
        grown = _grow(grown * region, step)
    return grown


def octagon_distance(mask: Plane, steps: int) -> Plane:
    """The sum of what a soft mask lacks of 1 after each step of `octagon`, of any number.

    That is the distance to the mask, up to `steps`, and it keeps the mask's sub-pixel edges.
    """
    lacking = []
    for step in range(steps):
        mask = _grow(mask, step)
        lacking.append(1 - mask)
    return sum(lacking[1:], lacking[0])
