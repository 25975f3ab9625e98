"""Sums, searches and look-ups along the rows of small planes."""

import torch
import torch.nn.functional as F

from ..._numeric import steps
from ..arithmetic import Number
from .planes import Plane, together

# `slanted_sums` reads about this many values of an image at a time, so that memory stays bounded.
_AT_ONCE = 2**18


def argmax(vector: Plane) -> Number:
    """The place of the greatest value, and of several the first."""
    return vector[:, 0].argmax(1).to(vector.dtype)


def sort(plane: Plane) -> Plane:
    """A vector of the plane's values, which are a few thousand at most, from the greatest down."""
    values = plane.flatten(1)
    return values.topk(values.shape[1], 1)[0][:, None]


def running_sum(plane: Plane) -> Plane:
    """The sum of each row up to and with each column."""
    return plane.cumsum(2)


def running_minimum(plane: Plane) -> Plane:
    """The minimum of each row up to and with each column."""
    span = 1
    while span < plane.shape[2]:  # ONNX has no `cummin`.
        plane = torch.minimum(plane, F.pad(plane[..., :-span], (span, 0), value=torch.inf))
        span *= 2
    return plane


def product(left: Plane, right: Plane) -> Plane:
    """The matrix product. It is spelled out, so that autocast and TF32 leave it alone."""
    return (left[..., None] * right[:, None]).sum(2)


def interpolate(vector: Plane, places: Plane) -> Plane:
    """A vector of two values or more at each of the `places`: linear between, level beyond."""
    vector, places = together(vector, places)
    places = places.nan_to_num().clamp(0, vector.shape[2] - 1)
    knots = places.detach().floor().clamp(max=vector.shape[2] - 2)
    values = vector.expand(-1, places.shape[1], -1)
    index = knots.long()
    return torch.lerp(values.gather(2, index), values.gather(2, index + 1), places - knots)


def quantiles(shares: Plane, count: int) -> Plane:
    """For rows of positive shares of 1: where, from 0 to 1, each of `count` + 1 even steps of
    their running sum is reached."""
    levels, start = steps(count + 1, shares) / count, shares.cumsum(2) - shares
    return ((levels - start[..., None]) / shares[..., None]).clamp(0, 1).mean(2)


def histogram(index: Plane, weights: Plane, bins: int) -> Plane:
    """For each row, the sum of the weights at each whole index from 0 to `bins` - 1."""
    index, weights = together(index, weights)
    index = index.detach().nan_to_num(-1).clamp(-1, bins).add_(1).long()
    return weights.new_zeros(*weights.shape[:2], bins + 2).scatter_add(2, index, weights)[..., 1:-1]


def slanted_sums(plane: Plane, shifts: Plane, length: int) -> Plane:
    """For each row a of whole `shifts`, the sum of the plane's rows, each moved by its own shift.

    The result's [a, j], for j below `length`, is the sum over r of plane[r, j + shifts[a, r]].
    There are zeros beyond the plane.
    """
    plane, shifts = together(plane, shifts)
    starts = (shifts.detach().nan_to_num().clamp(-length, plane.shape[2]) + length).long().mT
    wide = F.pad(plane, (length, length))
    along = steps(length, starts)
    starts = starts.contiguous()  # Otherwise `flatten` copies the indices, which are many.
    sums = [
        wide.gather(2, (part[..., None] + along).flatten(2)).sum(1).unflatten(1, (-1, length))
        for part in starts.split(max(_AT_ONCE // (plane.shape[1] * length), 1), 2)
    ]
    return torch.cat(sums, 1) if len(sums) > 1 else sums[0]
