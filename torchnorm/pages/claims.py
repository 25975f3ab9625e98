"""Which stems belong to which line, and what they say of it."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._numeric import safe_divide
from .curves import Curves, neighbours, sums_by
from .stems import Stems

# Fitted; `benchmarks accuracy/print` measures them.
REACH_PITCHES = 0.5  # A line holds the stems that come so near to its middle.
_CORE_PITCHES = 0.03  # Those that come so near cross it.
_LONGEST_PITCHES = 1.25  # A rule through a line counts for no more.
_BESIDE_PITCHES = 0.38  # About here a single row has only its ascenders or descenders:
_BESIDE_SHARE = 0.45  # less than this of the stems that cross its middle.
_PRINT_SHARE = 0.82  # Of the length of a line's stems, which crosses most lines of a printed page.
ROW_SHARE = 0.55  # There, a line with less than this is two rows.
PALE_SHARE = 0.7  # Of a typical stroke's edge. Dirt beside print is paler.
FEW_STEMS = 40  # A number, or a patch of dirt, has fewer.
_FIGURE_PITCHES = 0.68  # A number is no higher than this,
FIGURE_STEMS = 1.2, 2.0  # and between so many of the usual stems,
_STEM_PER_FIGURE = 0.75  # and is of the size of letters with such stems.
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
    held, too_long = apart < REACH_PITCHES, stems.length > curves.pitch[line] * _LONGEST_PITCHES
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
        plain = (self.share > ROW_SHARE) | ~self.is_print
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
    nearest = torch.maximum(found, curves.pitch * REACH_PITCHES / 2)
    levels = torch.stack(
        [nearest, nearest.maximum(curves.pitch * _BESIDE_PITCHES), curves.pitch * REACH_PITCHES]
    )
    levels = levels.minimum(levels[2])[:, line]
    reaches = (away - torch.stack([-levels, levels])).abs() < length / 2
    beside = sums_by(line, (reaches & held).movedim(2, 0).to(away.dtype), curves.total).amax(2)
    number = sums_by(line, crosses.to(away.dtype), curves.total)
    # The height of an even bar with the same variance.
    weights = (length * held)[:, None] * torch.stack([away**0, away, away**2 + length**2 / 12], 1)
    total, first, second = sums_by(line, weights, curves.total).unbind(1)
    height = (12 * (safe_divide(second, total) - safe_divide(first, total) ** 2)).relu().sqrt()
    low, high = (found.median() * factor for factor in FIGURE_STEMS)
    strength = mean(stems.strength)
    is_figure = (height > low) & (height < high.minimum(curves.pitch.min() * _FIGURE_PITCHES))
    return Tally(
        number,
        found,
        height * (is_figure & (strength > PALE_SHARE) & (number < FEW_STEMS)),
        strength,
        safe_divide(crossing, total),
        safe_divide(crossing, curves.length),
        safe_divide(beside, number[:, None]),
    )
