"""Baseline and core height of pen-written words (Rosenthal, Hu and Brown 1997)."""

from typing import ClassVar, NamedTuple

import torch
from torch import Tensor, nn

from .._inputs import check_flag
from .._numeric import steps
from .._options import CheckedOptions, one_of, up_to
from ..text.hough import SMOOTHINGS, WINDOW, is_word, rough_frame
from ..text.slant import dominant_slant
from ..warp import matrices
from .batch import Strokes, check_strokes, moved
from .boundaries import Boundaries, fit_lines, turned
from .curve import Curve, bounds, trace
from .extrema import SAMPLES, even_points, pattern_points

# Anything narrower than this many core heights is one letter, which has no baseline.
_NARROWEST = 1.8
# After a turn, an extremum is sought again within this many samples.
_NEIGHBOURS = 2


class WordGeometry(NamedTuple):
    """What `HoughNorm.estimate` finds, in the input's coordinates and units."""

    angle: Tensor  # (B,), radians from +x toward +y
    core_height: Tensor  # (B,)
    lines: Tensor  # (B, 4, 2, 2): both ends of the ascender, core, base and descender lines
    slant: Tensor  # (B,): the dx/dy that `shear` removes, else 0
    confidence: Tensor  # (B,), 0 to 1: the share of extrema on the core line or the baseline
    matrix: Tensor  # (B, 3, 3), from input to output coordinates
    valid: Tensor  # (B,)


class HoughNorm(CheckedOptions, nn.Module):
    """Level a word and scale it to core height 1.

    The maxima and the minima of y vote, in separate accumulators, for the angle at which they line
    up best. Regression then fits two parallel lines, the core line and the baseline. The result
    starts at x = 0 with its baseline on y = 0. y keeps its direction, so the core line is at +1
    with `y_up` and at -1 without.

    A word too short to have a baseline is not turned, its own height becomes 1, and it is not
    valid. A missing ascender or descender line coincides with the core line or the baseline.

    Args:
        y_up: Whether y grows upward in the input, as on most tablets.
        shear: Whether to remove slant too.
        smoothing: The paper's eq. 5, 7 or 8: "constant", "isotropic" or "vertical".
        window: The search's reach, in degrees about a regression estimate.

    >>> from torchnorm.strokes import pad
    >>> zigzag = [[i, 2 * (i % 2)] for i in range(12)]
    >>> round(HoughNorm().estimate(pad([[zigzag]])).core_height.item(), 2)
    2.0
    """

    _checks: ClassVar = {
        "y_up": check_flag,
        "shear": check_flag,
        "smoothing": one_of(SMOOTHINGS),
        "window": up_to(90, zero=True),
    }

    def __init__(
        self,
        y_up: bool = False,
        *,
        shear: bool = False,
        smoothing: str = "vertical",
        window: float = WINDOW,
    ) -> None:
        super().__init__()
        self.y_up, self.shear, self.smoothing, self.window = y_up, shear, smoothing, window

    def forward(self, strokes: Strokes) -> Strokes:
        return moved(strokes, self.estimate(strokes).matrix)

    def estimate(self, strokes: Strokes) -> WordGeometry:
        """Each word's angle, core height, lines, slant, confidence, matrix and validity."""
        curve = trace(check_strokes(strokes))
        mask = strokes.mask
        down = -1 if self.y_up else 1
        x = curve.x
        y = down * curve.y
        lines = self._lines(curve, x, y, strokes.stroke)
        left, right = bounds(turned(x, y, lines.angle)[0], mask)
        core = lines.offsets[:, 2] - lines.offsets[:, 1]
        valid = curve.valid & lines.valid & (right - left > _NARROWEST * core)
        valid = valid & is_word(lines.angle, lines.support, *curve.covariance[::2])

        left, right = bounds(x, mask)
        top, bottom = bounds(y, mask)
        height = torch.maximum(bottom - top, (right - left) / 2)
        top = bottom - torch.where(height > 0, height, 1)
        offsets = torch.where(
            valid[:, None], lines.offsets, torch.stack([top, top, bottom, bottom], 1)
        )
        angle = lines.angle * valid
        base = offsets[:, 2]
        core = offsets[:, 2] - offsets[:, 1]

        along, across = turned(x, y, angle)
        slant = self._slant(along, across, curve.length) * valid
        left = bounds(along - slant[:, None] * (across - base[:, None]), mask)[0]
        ends = torch.stack(bounds(along, mask), 1)[:, None].expand(-1, 4, -1)

        def in_input(along: Tensor, across: Tensor) -> Tensor:
            x, y = turned(along, across, -angle)
            spread = (..., *[None] * (x.ndim - 1))
            cx, cy, scale = (t[spread] for t in (*curve.centre.unbind(1), curve.scale))
            return torch.stack([cx + x * scale, cy + down * y * scale], -1)

        cos, sin = angle.cos() / (core * curve.scale), angle.sin() / (core * curve.scale)
        linear = cos + slant * sin, down * (sin - slant * cos), -down * sin, cos
        return WordGeometry(
            angle=down * angle,
            core_height=core * curve.scale,
            lines=in_input(ends, offsets[..., None].expand_as(ends)),
            slant=down * slant,
            confidence=lines.confidence * valid,
            matrix=matrices.centred(linear, in_input(left, base), (1, 1)),
            valid=valid,
        )

    def _lines(self, curve: Curve, x: Tensor, y: Tensor, stroke: Tensor) -> Boundaries:
        """The lines in the curve's own coordinates."""
        xx, xy, yy = curve.covariance
        rough, unit = rough_frame(xx, -xy if self.y_up else xy, yy)
        unit = torch.where(curve.valid, unit, 1)[:, None]
        chosen = even_points(curve.length.detach(), stroke)
        x, y = turned(x.gather(1, chosen) / unit, y.gather(1, chosen) / unit, rough)
        stroke = stroke.gather(1, chosen)

        at, weight = pattern_points(x, y, stroke)
        near = (at[..., None] + steps(2 * _NEIGHBOURS + 1, at) - _NEIGHBOURS).clamp(0, SAMPLES - 1)

        def take(values: Tensor) -> Tensor:
            return values.gather(1, near.flatten(1)).view_as(near)

        owner = take(stroke)
        near = torch.where(owner == owner[..., _NEIGHBOURS, None], near, at[..., None])
        lines = fit_lines(take(x), take(y), weight, rough, self.window, self.smoothing)
        return lines._replace(angle=rough + lines.angle, offsets=lines.offsets * unit)

    def _slant(self, x: Tensor, y: Tensor, length: Tensor) -> Tensor:
        if not self.shear:
            return torch.zeros_like(x[:, 0])
        downstroke = (y.diff() > 0) & (length > 0)
        return dominant_slant(x.diff()[:, None], y.diff()[:, None], downstroke.to(x.dtype)[:, None])

    def extra_repr(self) -> str:
        names = "y_up", "shear", "smoothing", "window"
        return ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
