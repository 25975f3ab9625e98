"""Where a page's edges are those of a picture: a printer's screen, or the grain of a photo."""

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import steps
from ..formulas import p
from .strokes import Strokes

# Fitted; `benchmarks accuracy/print` measures them.
TILE_PIXELS = 32
_BUSY_SHARE = 0.02  # Of a tile's pixels are edges, or it is plain.
_DOTTED_SHARE = 0.1  # With so many it may be a screen.
_FILLED_SHARE = 0.8  # With so many it is a grain, as text leaves paper between its lines.
_LEAST_TILES = 4  # Of nine. One round letter is no picture.
# Derived. Sarle's coefficient is 1 for two tones, 5/9 for an even spread, and 1/3 for a bell.
_LEAST_BIMODALITY = 5 / 9
# A screen's spectrum equals itself after a quarter turn, where noise's has a cosine of 1/2.
_SCREEN_COSINE = 0.85
_PEAK_FREQUENCIES = 90  # Its peaks and their overtones fill fewer than rules that cross do.
_LEAST_CYCLES = 2.0  # In a tile. What is slower is the picture's tone.


def _are_screens(tiles: Tensor) -> Tensor:
    """(N,), by the power spectra of (N, side, side), whose means are 0."""
    window = torch.hann_window(TILE_PIXELS, dtype=tiles.dtype, device=tiles.device)
    spectra = torch.fft.fft2(tiles * (window * window[:, None]))
    cycles = steps(TILE_PIXELS, tiles)
    cycles = torch.minimum(cycles, TILE_PIXELS - cycles).square()
    power = spectra.real.square() + spectra.imag.square()
    power *= cycles + cycles[:, None] >= _LEAST_CYCLES**2
    turned = power.mT.flip(1).roll(1, 1)
    total, squares = power.sum((1, 2)), power.square().sum((1, 2))
    peaked = total.square() < squares * _PEAK_FREQUENCIES
    return peaked & ((power * turned).sum((1, 2)) > squares * _SCREEN_COSINE)


def _are_shaded(tiles: Tensor) -> Tensor:
    """Whether they have all tones, where writing has those of ink and of paper."""
    squares = tiles.square()
    second, third, fourth = (x.mean((1, 2)) for x in (squares, squares * tiles, squares.square()))
    lopsided = third.square() > second**3  # As a little ink on a grainy paper is.
    return (third.square() + second**3 < second * fourth * _LEAST_BIMODALITY) & ~lopsided


def _whole(found: Tensor) -> Tensor:
    """A picture's highlights are a part of it."""
    if found.sum() < _LEAST_TILES:
        return torch.zeros_like(found)
    found = found[None].float()
    found = found * (p.window_sums(found, 1, 1) >= _LEAST_TILES)
    return p.erode(p.dilate(F.pad(found, (2,) * 4), 2, 2), 2, 2)[0, 2:-2, 2:-2] > 0


def find_pictures(grey: Tensor, strokes: Strokes) -> tuple[Tensor, Tensor]:
    """Whether each tile of (1, H, W) is a screen, and whether a grain, or a screen or its rim.

    Print that is too fine for the pixels looks like a grain too.
    """
    edges = p.cell_means(torch.maximum(strokes.steep, strokes.level), TILE_PIXELS, TILE_PIXELS)[0]
    screens, grains = torch.zeros_like(edges).bool(), edges > _FILLED_SHARE
    if (busy := edges > _BUSY_SHARE).sum() >= _LEAST_TILES:
        rows, columns = (-side % TILE_PIXELS for side in grey.shape[1:])
        tiles = F.pad(grey, (0, columns, 0, rows), "replicate")[0]
        tiles = tiles.unfold(0, TILE_PIXELS, TILE_PIXELS).unfold(1, TILE_PIXELS, TILE_PIXELS)[busy]
        tiles -= tiles.mean((1, 2), True)
        # A screen has edges all over, which spares most tiles of text the transform.
        if (dense := edges[busy] > _DOTTED_SHARE).any():
            screens[edges > _DOTTED_SHARE] = _are_screens(tiles[dense])
        grains[busy] |= _are_shaded(tiles[:, ::2])
    screens, grains = _whole(screens), _whole(grains | screens)
    return screens, grains | (p.dilate(screens[None].float(), 1, 1)[0] > 0)
