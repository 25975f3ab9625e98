"""The scale of a page's text, from the autocorrelation of its profiles."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import safe_divide
from ..formulas import p
from ..formulas.common import cells_along
from .planes import blurred

# Profiles are taken in this many strips, so that a tilt and columns do not blur them.
_STRIPS = 12
# No profile counts for more than this many times the usual height of its lines.
_DENSEST = 1.5
# The profiles are blurred by this share of the last estimate, so that resolution does not matter.
_BLUR, _ROUNDS, _LEAST = 0.07, 3, 6.0
# A scale is that of the parts of letters if the profiles keep this share of likeness over half
# of it, and it is under this many stems' lengths. The lines are then as high as the profiles' peak.
_UNBROKEN, _STEMS = 0.6, 4.0
# The next line shows as a peak with this share of the highest, which is this share of the first.
_NEXT, _PERIODIC = 0.5, 0.05
# Lines lie at most this many of their heights apart, or else are widely spaced.
_WIDEST = 4.5


def _evened(profiles: Tensor) -> Tensor:
    """A stamp or a few lines of small print must not outweigh a page of sparse writing."""
    written = profiles[profiles > profiles.mean()]
    return profiles.clamp(max=written.median() * _DENSEST) if len(written) else profiles


def _autocorrelation(columns: Tensor) -> Tensor:
    power = torch.fft.rfft(columns, 2 * len(columns), 0).abs().square().sum(1)
    return torch.fft.irfft(power)[: len(columns) + 1]


def _scale_of(slopes: Tensor) -> float:
    """A line's rise meets its own fall one height further on, and the next rise after a pitch."""
    alike = _autocorrelation(slopes)
    turned = (alike < 0) & (alike.diff(append=alike[:1]) > 0)
    height = max(int(turned.int().argmax()), 1)
    later = alike[height : round(height * _WIDEST) + 2]
    peaks = (later[1:-1] >= later[:-2]) & (later[1:-1] > later[2:])
    peaks &= later[1:-1] > max(later.max() * _NEXT, alike[0] * _PERIODIC)
    return height + 1 + int(peaks.int().argmax()) if peaks.any() else height * _WIDEST


def _stem_length(steep: Tensor) -> float:
    near = p.dilate(steep[None], 0, 1)
    return float(safe_divide(2 * near.sum(), near.diff(dim=1).abs().sum()))


def text_scale(steep: Tensor) -> float:
    """The lines' pitch in the pixels of (H, W), or the pitch that would suit their letters."""
    profiles = p.cell_sums(steep[None], 1, cells_along(steep.shape[1], _STRIPS))[0].cpu()
    scale = _LEAST
    for _ in range(_ROUNDS):
        radius = max(round(scale * _BLUR), 1)
        soft = _evened(blurred(F.pad(profiles, (0, 0, 3 * radius, 3 * radius)), radius, -2))
        # Slopes know nothing of paragraphs and pictures, which outweigh lines in the profiles.
        scale = max(_scale_of(soft.diff(dim=0)), _LEAST)

    alike = _autocorrelation(soft)
    unbroken = alike[min(round(scale / 2), len(soft))] > alike[0] * _UNBROKEN
    if unbroken and scale < _stem_length(steep) * _STEMS:
        scale = max(scale, int((alike < alike[0] / 2).int().argmax()) * _WIDEST)
    return scale
