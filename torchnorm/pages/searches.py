"""One search for lines: the scale of some writing, the ridges at it, and rival searches."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .census import Place
from .claims import REACH_PITCHES, Tally, claims_on, tally
from .curves import Curves, joined, neighbours, runs, sums_by
from .profiles import profiles_of, sized, stands_alone
from .ridges import find_ridges
from .spacing import text_scale
from .stems import Stems
from .verdicts import judge_main, judge_other
from .views import LEAST_STEM_PIXELS, PITCH_STEMS, View, cell_for

# Fitted; `benchmarks accuracy/print` and `accuracy/lines` measure them.
_PITCH_STEMS_RANGE = 1.25, 12.0  # A period outside it is that of letters' parts, or of paragraphs.
_WIDEST_STEMS = 4.5  # Text of another size gets no greater pitch,
_HEADING_STEMS = 2.8  # and its outlines this one, as they must not reach into the text below.
_SIZE_FACTOR = 3.0  # Its stems are within this of the length that is sought.
_RULE_STEMS = 8.0  # A stem that is so much longer than usual is a rule.
_SLIVER_PITCHES = 0.7  # No line lies wholly so near to the left or the right edge.
_SAME_SIZE_FACTOR = 1.25
_SAME_PITCH_FACTOR = 1.2
_ROWS_FACTOR = 1.3  # Smaller lines replace a larger one if so many more stems cross their middles.


class Search(NamedTuple):
    """The lines of one pitch in one view, in the page's pixels."""

    view: View
    steep: Tensor
    curves: Curves
    sound: Tensor
    tally: Tally

    def select(self, index: Tensor) -> "Search":
        return Search(
            *self[:2], self.curves.select(index), self.sound[index], self.tally.select(index)
        )

    def unlike(self, place: Place) -> Curves:
        """The sound lines of another size than the `place`'s, which can be no parts of its own."""
        alike = (self.tally.stem / place.length).log().abs() < math.log(_SAME_SIZE_FACTOR)
        return self.curves.select(self.sound & ~alike)


def wanted_stems(view: View, known: Curves, place: Place | None) -> Tensor:
    """Those of text outside the `known` lines, of the size that is sought at the `place`."""
    wanted = view.plain_text() & claims_on(view.stems, known).free
    if place:
        size = view.stems.length / place.length
        wanted &= (size <= _SIZE_FACTOR) & (size >= 1 / _SIZE_FACTOR)
    return wanted


def _scale_in(view: View, wanted: Tensor, is_main: bool) -> tuple[float, float]:
    """The usual length of the `wanted` stems, and their pitch."""
    stems = view.stems.select(wanted)
    stem, edges = stems.usual_length(), view.strokes.steep[0]
    letters = view.crests.mask(wanted & (view.stems.length < stem * _RULE_STEMS), edges)
    pitch, repeats = text_scale(edges * letters)
    pitch *= view.cell
    # The parts of one row of letters repeat too.
    trusted = bool(stems.y.max() - stems.y.min() > 2 * pitch) if repeats else is_main
    if is_main and stem > LEAST_STEM_PIXELS * view.cell:
        pitch = min(pitch, stem * _PITCH_STEMS_RANGE[1])  # A hand that leans far has short stems.
    if not (trusted and _PITCH_STEMS_RANGE[0] * stem < pitch <= _PITCH_STEMS_RANGE[1] * stem):
        return stem, stem * PITCH_STEMS
    return stem, pitch if is_main else min(pitch, stem * _WIDEST_STEMS)


def focused(view: View, known: Curves, place: Place | None = None) -> tuple[View, float]:
    """The view at the resolution that suits its `wanted_stems`, and their pitch, or 0 for none."""
    while (wanted := wanted_stems(view, known, place)).any():
        stem, pitch = _scale_in(view, wanted, is_main=place is None)
        cell = cell_for(pitch, view.cell)
        if stem < LEAST_STEM_PIXELS * view.cell:
            cell = min(cell, max(view.cell // 2, 1))
        if cell >= view.cell:
            return view.at(cell), pitch
        view = view.at(cell)
    return view, 0


def search(view: View, pitch: float, known: Curves, page: View) -> Search | None:
    """The lines of this pitch outside the `known` ones. The `page`'s own view has the main text."""
    free = claims_on(view.stems, known).free
    whole = view.steep(pitch / view.cell)
    steep = whole * view.crests.mask(free, whole) if known.total else whole
    if (curves := find_ridges(steep, pitch / view.cell, whole)) is None:
        return None
    left, right = view.to_page(curves).ends.unbind(1)
    sliver = pitch * _SLIVER_PITCHES  # Of the desk, or of the facing page.
    if not (curves := curves.select((right > sliver) & (left < view.page.shape[2] - sliver))).total:
        return None
    if not (alone := stands_alone(curves, profiles := profiles_of(steep, curves))).any():
        return None
    curves = view.to_page(sized(curves.select(alone), profiles[alone]))

    found = tally(curves, view.stems.select(free & view.crests.lie_on(whole)))
    finer = view if view.cell < page.cell else page  # From afar, the main text is a grain too.
    in_picture = finer.in_tiles(finer.grains, *curves.middle)
    if view is page:
        kept, sound = judge_main(curves, found, in_picture)
    else:
        resolved = found.stem > LEAST_STEM_PIXELS * view.cell
        kept = sound = judge_other(curves, found, in_picture) & resolved
        curves = curves._replace(pitch=curves.pitch.minimum(found.stem * _HEADING_STEMS))
    return Search(view, whole, curves, sound, found).select(kept) if kept.any() else None


def _crossing(stems: Stems, curves: Curves) -> Tensor:
    line, _, crosses, _ = claims_on(stems, curves)
    return sums_by(line, stems.length * crosses, curves.total)


def without_rivals(searches: list[Search], stems: Stems) -> list[Search]:
    """Smaller lines within a larger one are either its rows, and stay, or else its fragments."""
    if len(searches) < 2:
        return [search for search in searches if search.curves.total]
    every = joined(*(search.curves for search in searches))
    counts = [search.curves.total for search in searches]
    source, _ = runs(torch.tensor(counts, device=every.y.device))
    kept = torch.ones_like(source).bool()
    for number in range(len(searches)):
        own, others = kept & (source == number), kept & (source != number)
        if not (own.any() and others.any()):
            continue
        hosts, guests = every.select(own), every.select(others)
        host, apart = neighbours(hosts, *guests.middle, hosts.step)
        apart, side = (apart / hosts.pitch[host]).min(0, keepdim=True)
        host = host.gather(0, side)[0]
        within = (apart[0] < REACH_PITCHES) & (
            guests.pitch < hosts.pitch[host] * _SAME_PITCH_FACTOR
        )
        if within.any():
            rows = sums_by(host, _crossing(stems, guests) * within, hosts.total)
            kept[own] = stays = rows <= _crossing(stems, hosts) * _ROWS_FACTOR
            kept[others] = ~(within & stays[host])
    pairs = zip(searches, kept.split(counts), strict=True)
    return [search.select(some) for search, some in pairs if some.any()]
