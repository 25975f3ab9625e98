"""The scale of a page's text, from the autocorrelation of its profiles."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..formulas import p
from ..formulas.common import cells_along
from .planes import blurred

# Fitted; `benchmarks accuracy/lines` measures them.
_STRIPS = 12  # Profiles are taken in so many, so that a tilt and columns do not blur them.
_DENSEST_FACTOR = 1.5  # No profile counts for more than this times the usual height of its lines.
_BLUR_SHARE = 0.07  # Of the last estimate, so that resolution does not matter.
_ROUNDS = 3
_LEAST_SCALE_PIXELS = 6.0
_NEXT_PEAK_SHARE = 0.5  # The next line shows as a peak with this of the highest,
_PERIODIC_SHARE = 0.05  # which is this of the first.
_WIDEST_HEIGHTS = 4.5  # Lines lie at most so far apart, or else are widely spaced.


def _evened(profiles: Tensor) -> Tensor:
    """A stamp or a few lines of small print must not outweigh a page of sparse writing."""
    written = profiles[profiles > profiles.mean()]
    return profiles.clamp(max=written.median() * _DENSEST_FACTOR) if len(written) else profiles


def _autocorrelation(columns: Tensor) -> Tensor:
    power = torch.fft.rfft(columns, 2 * len(columns), 0).abs().square().sum(1)
    return torch.fft.irfft(power)[: len(columns) + 1]


def _scale_of(slopes: Tensor) -> tuple[float, bool]:
    """A line's rise meets its own fall one height further on, and the next rise after a pitch."""
    alike = _autocorrelation(slopes)
    turned = (alike < 0) & (alike.diff(append=alike[:1]) > 0)
    height = max(int(turned.int().argmax()), 1)
    later = alike[height : round(height * _WIDEST_HEIGHTS) + 2]
    peaks = (later[1:-1] >= later[:-2]) & (later[1:-1] > later[2:])
    peaks &= later[1:-1] > max(later.max() * _NEXT_PEAK_SHARE, alike[0] * _PERIODIC_SHARE)
    if peaks.any():
        return height + 1 + int(peaks.int().argmax()), True
    return height * _WIDEST_HEIGHTS, False


def text_scale(steep: Tensor) -> tuple[float, bool]:
    """The pitch in the pixels of (H, W), and whether lines repeat at it, or it is a guess."""
    profiles = p.cell_sums(steep[None], 1, cells_along(steep.shape[1], _STRIPS))[0].cpu()
    scale = _LEAST_SCALE_PIXELS
    for _ in range(_ROUNDS):
        radius = max(round(scale * _BLUR_SHARE), 1)
        soft = _evened(blurred(F.pad(profiles, (0, 0, 3 * radius, 3 * radius)), radius, -2))
        # Slopes know nothing of paragraphs and pictures, which outweigh lines in the profiles.
        scale, repeats = _scale_of(soft.diff(dim=0))
        scale = max(scale, _LEAST_SCALE_PIXELS)
    return scale, repeats
