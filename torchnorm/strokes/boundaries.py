"""The four lines that bound a pen-written word, from the extrema of its curve."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import constant, safe_divide
from ..text import hough


class Boundaries(NamedTuple):
    """A point (x, y) lies at y cos(angle) - x sin(angle) across the lines."""

    angle: Tensor  # (B,)
    offsets: Tensor  # (B, 4): ascender, core, base and descender lines, from the top down
    confidence: Tensor  # (B,): the share of points that lie on the core line or the baseline
    valid: Tensor  # (B,)
    support: Tensor  # (B,): about how many points lie on the weaker of those two lines


def turned(x: Tensor, y: Tensor, angle: Tensor) -> tuple[Tensor, Tensor]:
    """Coordinates (B, ...) along and across angles (B,)."""
    return hough.turn(x, y, angle[(..., *[None] * (x.ndim - 1))])


def fit_lines(
    x: Tensor, y: Tensor, weight: Tensor, rough: Tensor, window: float, smoothing: str
) -> Boundaries:
    """Lines through tops and bottoms, within `window` degrees of the rough angle.

    x and y are (B, 2, K, M): each of K tops and bottoms comes with its M - 1 neighbours on the
    curve, itself in the middle, so that it can be found again after each turn. `weight` (B, 2, K)
    is 0 where there is none.
    """
    points = hough.Points(x[..., x.shape[3] // 2], y[..., x.shape[3] // 2], weight)
    fit = hough.vote(points, hough.angles_each_way(window), rough, hough.SMOOTHINGS[smoothing])
    outward = constant([[-1], [1]], x)
    for _ in range(hough.ROUNDS):
        across = turned(x, y, fit.angle)[1]
        extreme = (across * outward[..., None]).argmax(3, keepdim=True)
        xs, ys, across = (t.gather(3, extreme)[..., 0] for t in (x, y, across))
        fit = hough.regress(hough.Points(xs, ys, weight), fit)

    inner = torch.stack([fit.top, fit.base], 1)
    core = (fit.base - fit.top)[:, None, None]
    past = across - inner[..., None]
    beyond = (weight > 0) * (past * outward > (hough.APART_RATIO - 1) * core)
    outer = inner + safe_divide((beyond * past).sum(2), beyond.sum(2))
    offsets = torch.stack([outer[:, 0], fit.top, fit.base, outer[:, 1]], 1)
    valid = hough.are_lines((weight > 0).sum(2).amin(1), fit)
    return Boundaries(
        fit.angle, offsets, safe_divide(fit.inliers, weight.sum((1, 2))), valid, fit.support
    )
