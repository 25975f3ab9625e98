"""Which stems belong to which line, and what they say of it."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide, steps
from .curves import Curves, neighbours, sums_by
from .stems import Stems

# Fitted; `benchmarks accuracy/print` measures them.
_REACH_PITCHES = 0.5  # A line holds the stems that come so near to its middle.
_CORE_PITCHES = 0.03  # Those that come so near cross it.
_LONGEST_PITCHES = 1.25  # A rule through a line counts for no more.
_BESIDE_PITCHES = 0.38  # About here a single row has only its ascenders or descenders:
_BESIDE_SHARE = 0.45  # less than this of the stems that cross its middle.
_TEXTURE_SHARE = 0.35  # With this on both sides it is a streak in a texture.
_SCATTER_SHARE = 0.15  # With this, a small or a weak one is.
_CROSSING_SHARE = 0.72  # Of the length of its stems, which crosses the middle of a line of print.
_TALLEST_PITCHES = 0.58  # The stems of a line's letters are no longer than this,
_CAPITAL_PITCHES = 0.75  # or this for close capitals.
_ROOMY_PITCHES = 0.42  # With shorter ones than this, the pitch suits them whatever the others are.
_SPACING_PITCHES = 0.6, 1.3  # Lines of the right pitch follow one another between these.
_LARGER_FACTOR = 1.5  # Beside the stems of those lines, longer ones are of another size,
_SMALLER_FACTOR = 0.65  # and so are shorter ones.
_LEAST_DENSITY = 0.6  # The length of a line's stems over its own. Ruled boxes have less,
_STRAY_DENSITY = 0.15  # and with less than this there is no writing at all.
_WEAK_SHARE = 0.55  # Of a typical stroke's edge.
_SHORT_PITCHES = 6.0  # Dirt can look like a line that is shorter than this,
_FEW_STEMS = 40  # or that has fewer stems.
_FLECK_STEMS = 4  # A fleck has no more.
_FIGURE_PITCHES = 0.68  # A number is no higher than this,
_FIGURE_STEMS = 1.2, 2.0  # and between so many of the usual stems,
_STEM_PER_FIGURE = 0.75  # and is of the size of letters with such stems.
_ONE_STEMS = 1.42
_SPECK_FACTOR = 0.35  # No letter at this pitch has shorter ones.
_PRINT_SHARE = 0.82  # So much crosses the middles of most lines on a printed page,
_ROW_SHARE = 0.55  # on which a line with less than this is two rows,
_PALE_SHARE = 0.7  # and dirt is paler than this.
_BODY_LINES = 3  # So many make a passage,
_PASSAGE_SHARE = 0.2  # if they have this of the length of all,
_WIDE_PITCHES = 1.6  # and it has another pitch if they lie so far apart.
_LOOP_PITCHES = 0.9  # A ridge so near to a line
_LOOP_FACTOR = 8.0  # that is so much longer may be one of its loops.
WORD_STEMS = 8  # The fewest that are sought as text of another size.


class Claims(NamedTuple):
    """For each stem: the nearest line, whether that holds it, and whether it crosses its middle."""

    line: Tensor
    held: Tensor
    crosses: Tensor
    free: Tensor  # It is not held, or is too long to be that line's.


def claims_on(stems: Stems, curves: Curves) -> Claims:
    if not curves.total:
        nothing = torch.zeros_like(stems.x).bool()
        return Claims(nothing.long(), nothing, nothing, ~nothing)
    line, apart = neighbours(curves, stems.x, stems.y, curves.step, curves.pitch / 4)
    above, below = (apart - stems.length / 2) / curves.pitch[line]
    line, apart = torch.where(below < above, line[1], line[0]), torch.minimum(above, below)
    held, too_long = apart < _REACH_PITCHES, stems.length > curves.pitch[line] * _LONGEST_PITCHES
    return Claims(line, held, apart < _CORE_PITCHES, ~held | too_long)


class Tally(NamedTuple):
    """For each line, of the stems that cross its middle."""

    number: Tensor
    stem: Tensor  # Their mean length, by length.
    figure: Tensor  # The height of all that it holds, if that is a number's, or else 0.
    strength: Tensor
    share: Tensor  # Of the length of all that it holds.
    density: Tensor
    beside: Tensor  # (N, 2): the stems above and below, as a share of their number.

    def select(self, index: Tensor) -> "Tally":
        return Tally(*(values[index] for values in self))

    @property
    def is_row(self) -> Tensor:
        """Whether each is one row of letters, and not several."""
        plain = (self.share > _ROW_SHARE) | ~self.is_print
        return (plain & (self.beside.amax(1) < _BESIDE_SHARE)) | (self.figure > 0)

    @property
    def size(self) -> Tensor:
        """Of its letters, as a stem's length. A 3 or a 5 is tall, though its stems are short."""
        return torch.maximum(self.stem, self.figure * _STEM_PER_FIGURE)

    @property
    def is_print(self) -> Tensor:
        """Whether most are print, whose stems stand in one row as a hand's do not."""
        return self.share.median() > _PRINT_SHARE


def tally(curves: Curves, stems: Stems) -> Tally:
    line, held, crosses, _ = claims_on(stems, curves)
    pitch = curves.pitch[line]
    length = torch.minimum(stems.length, pitch * _LONGEST_PITCHES)
    crossing = sums_by(line, length * crosses, curves.total)

    def mean(values: Tensor) -> Tensor:
        return safe_divide(sums_by(line, values * length * crosses, curves.total), crossing)

    away = stems.y - curves.at(stems.x, line)
    away = away - mean(away)[line]
    found = mean(length)
    nearest = torch.maximum(found, curves.pitch * _REACH_PITCHES / 2)
    levels = torch.stack(
        [nearest, nearest.maximum(curves.pitch * _BESIDE_PITCHES), curves.pitch * _REACH_PITCHES]
    )
    levels = levels.minimum(levels[2])[:, line]
    reaches = (away - torch.stack([-levels, levels])).abs() < length / 2
    beside = sums_by(line, (reaches & held).movedim(2, 0).to(away.dtype), curves.total).amax(2)
    number = sums_by(line, crosses.to(away.dtype), curves.total)
    # The height of an even bar with the same variance.
    weights = (length * held)[:, None] * torch.stack([away**0, away, away**2 + length**2 / 12], 1)
    total, first, second = sums_by(line, weights, curves.total).unbind(1)
    height = (12 * (safe_divide(second, total) - safe_divide(first, total) ** 2)).relu().sqrt()
    low, high = (found.median() * factor for factor in _FIGURE_STEMS)
    strength = mean(stems.strength)
    is_figure = (height > low) & (height < high.minimum(curves.pitch.min() * _FIGURE_PITCHES))
    return Tally(
        number,
        found,
        height * (is_figure & (strength > _PALE_SHARE) & (number < _FEW_STEMS)),
        strength,
        safe_divide(crossing, total),
        safe_divide(crossing, curves.length),
        safe_divide(beside, number[:, None]),
    )


def _is_dirt(curves: Curves, found: Tally, usual: Tensor, sound: Tensor, alone: Tensor) -> Tensor:
    """Speckle, flecks, the rough edge of a rule, and the details of a photo."""
    size, length = found.size / usual, curves.length / curves.pitch
    weak, few = found.strength < _WEAK_SHARE, found.number <= _FLECK_STEMS
    two_sided = (found.beside.amin(1) > _SCATTER_SHARE) & (found.figure == 0)
    scattered = ~sound | two_sided
    dirt = (size < _SMALLER_FACTOR) & (weak | scattered | few)
    dirt |= (found.density < _STRAY_DENSITY) | (size < _SPECK_FACTOR)
    dirt |= weak & scattered & (length < _SHORT_PITCHES)
    dirt |= few & alone & (found.figure == 0) & (size < _FIGURE_STEMS[0])
    # A blot has two sides, as a 1 has, but is not so tall.
    dirt |= (found.number <= 2) & alone & (found.figure.maximum(found.stem) < usual * _ONE_STEMS)
    if found.is_print:  # Beside print, less is enough.
        loose = (found.share < _CROSSING_SHARE) & (found.figure == 0)
        dirt |= loose & (found.strength < _PALE_SHARE) & (length < _SHORT_PITCHES)
        dirt |= loose & (found.density < _LEAST_DENSITY) & (size < _SMALLER_FACTOR)
        dirt |= (two_sided | ~found.is_row) & alone & (length < _SHORT_PITCHES / 2)
    return dirt


def _is_texture(curves: Curves, found: Tally) -> Tensor:
    """Letters that are tall for their pitch reach to both sides too, and so do a few initials."""
    filled = (found.beside.amin(1) > _TEXTURE_SHARE) & (found.stem < curves.pitch * _REACH_PITCHES)
    return filled & ((found.strength < _WEAK_SHARE) | (found.number >= _FEW_STEMS / 2))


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
    plain = found.share > torch.where(found.number < _FEW_STEMS, _CROSSING_SHARE, _ROW_SHARE)
    plain &= (found.number >= WORD_STEMS) & ~in_picture
    return (
        plain
        & (found.density > _LEAST_DENSITY)
        & found.is_row
        & (found.stem < curves.pitch * _CAPITAL_PITCHES)
    )
