"""Which ridges are lines of writing, by the stems along them."""

import torch
from torch import Tensor

from .._numeric import steps
from .claims import FEW_STEMS, FIGURE_STEMS, PALE_SHARE, REACH_PITCHES, ROW_SHARE, WORD_STEMS, Tally
from .curves import Curves, neighbours

# Fitted; `benchmarks accuracy/print` measures them.
_TALLEST_PITCHES = 0.58  # The stems of a line's letters are no longer than this,
_CAPITAL_PITCHES = 0.75  # or this for close capitals.
_ROOMY_PITCHES = 0.42  # With shorter ones than this, the pitch suits them whatever the others are.
_SPACING_PITCHES = 0.6, 1.3  # Lines of the right pitch follow one another between these.
_LARGER_FACTOR = 1.5  # Beside the stems of those lines, longer ones are of another size,
_SMALLER_FACTOR = 0.65  # and so are shorter ones,
_SPECK_FACTOR = 0.35  # which from here down are no letters.
_BODY_LINES = 3  # So many make a passage,
_PASSAGE_SHARE = 0.2  # if they have this of the length of all,
_WIDE_PITCHES = 1.6  # and it has another pitch if they lie so far apart.

_CROSSING_SHARE = 0.72  # Of the length of its stems, which crosses the middle of a plain line.
_TEXTURE_SHARE = 0.35  # Of the stems at its middle. With this on both sides it lies in a texture,
_SCATTER_SHARE = 0.15  # or with this, if it is small or weak.
_WEAK_SHARE = 0.55  # Of a typical stroke's edge.
_LEAST_DENSITY = 0.6  # The length of a line's stems over its own. Ruled boxes have less,
_STRAY_DENSITY = 0.15  # and with less than this there is no writing at all.
_SHORT_PITCHES = 6.0  # Dirt can look like a line that is shorter than this.
_FLECK_STEMS = 4  # A fleck has no more.
_ONE_STEMS = 1.42  # The figure 1 is taller than so many usual stems.
_LOOP_PITCHES = 0.9  # A ridge so near to a line
_LOOP_FACTOR = 8.0  # that is so much longer may be one of its loops.


def _is_dirt(curves: Curves, found: Tally, usual: Tensor, sound: Tensor, alone: Tensor) -> Tensor:
    """Speckle, flecks, the rough edge of a rule, and the details of a photo."""
    size, length = found.size / usual, curves.length / curves.pitch
    weak, few = found.strength < _WEAK_SHARE, found.number <= _FLECK_STEMS
    two_sided = (found.beside.amin(1) > _SCATTER_SHARE) & (found.figure == 0)
    scattered = ~sound | two_sided
    dirt = (size < _SMALLER_FACTOR) & (weak | scattered | few)
    dirt |= (found.density < _STRAY_DENSITY) | (size < _SPECK_FACTOR)
    dirt |= weak & scattered & (length < _SHORT_PITCHES)
    dirt |= few & alone & (found.figure == 0) & (size < FIGURE_STEMS[0])
    # A blot has two sides, as a 1 has, but is not so tall.
    dirt |= (found.number <= 2) & alone & (found.figure.maximum(found.stem) < usual * _ONE_STEMS)
    if found.is_print:  # Beside print, less is enough.
        loose = (found.share < _CROSSING_SHARE) & (found.figure == 0)
        dirt |= loose & (found.strength < PALE_SHARE) & (length < _SHORT_PITCHES)
        dirt |= loose & (found.density < _LEAST_DENSITY) & (size < _SMALLER_FACTOR)
        dirt |= (two_sided | ~found.is_row) & alone & (length < _SHORT_PITCHES / 2)
    return dirt


def _is_texture(curves: Curves, found: Tally) -> Tensor:
    """Letters that are tall for their pitch reach to both sides too, and so do a few initials."""
    filled = (found.beside.amin(1) > _TEXTURE_SHARE) & (found.stem < curves.pitch * REACH_PITCHES)
    return filled & ((found.strength < _WEAK_SHARE) | (found.number >= FEW_STEMS / 2))


def judge_main(curves: Curves, found: Tally, in_picture: Tensor) -> tuple[Tensor, Tensor]:
    """Of the lines at the page's main pitch: which may be writing, and which are sound.

    One that is not sound is kept, unless a search at another pitch does better.
    """
    own, pitch = steps(curves.total, curves.y).long(), curves.pitch.min()
    other, apart = neighbours(curves, *curves.middle, curves.step, own=own)
    apart, side = (apart / pitch).min(0)
    sound = found.is_row & (found.stem < curves.pitch * _TALLEST_PITCHES)
    sound &= apart > _SPACING_PITCHES[0]
    if (body := sound & (apart < _SPACING_PITCHES[1])).sum() < _BODY_LINES:
        body = curves.length >= curves.length.median()
    # The lower third, since larger letters fall into rows of any pitch and smaller ones do not.
    usual = found.stem[body].quantile(1 / 3)
    sound &= found.stem < torch.maximum(usual * _LARGER_FACTOR, pitch * _ROOMY_PITCHES)

    loop = (apart < _LOOP_PITCHES) & (
        curves.length * _LOOP_FACTOR < curves.length[other[side, own]]
    )
    loop &= ~sound | (found.number <= _FLECK_STEMS)
    plain = (
        sound & (found.share > _CROSSING_SHARE) & (curves.length > curves.pitch * _SHORT_PITCHES)
    )
    alone = ~(sound[other[side, own]] & ((apart - 1).abs() < _SPACING_PITCHES[1] - 1))
    dropped = _is_dirt(curves, found, usual, sound, alone) | _is_texture(curves, found)

    # Smaller letters get a search of their own, and so does a passage with a wider spacing.
    sound &= found.size > usual * _SMALLER_FACTOR
    wide = apart > _WIDE_PITCHES
    if (
        wide.sum() >= _BODY_LINES
        and curves.length[wide].sum() > curves.length.sum() * _PASSAGE_SHARE
    ):
        sound &= ~wide
    return ~(dropped | loop | (in_picture & ~plain)), sound


def judge_other(curves: Curves, found: Tally, in_picture: Tensor) -> Tensor:
    """Which lines at another pitch are sound. They were sought among dirt, so must be plainer."""
    plain = found.share > torch.where(found.number < FEW_STEMS, _CROSSING_SHARE, ROW_SHARE)
    plain &= (found.number >= WORD_STEMS) & ~in_picture
    return (
        plain
        & (found.density > _LEAST_DENSITY)
        & found.is_row
        & (found.stem < curves.pitch * _CAPITAL_PITCHES)
    )
