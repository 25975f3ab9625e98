"""The paper under the ink, with its tint, gradients and shadows, on a coarse grid of cells."""

from typing import NamedTuple

from ..formulas import Flag, Number, Plane, chain, formula, m, p
from ..formulas.common import TIE, one_if, quotient, rounded_ratio, times
from .background import ink_sign

# Fitted; `benchmarks accuracy/crops` and `scans` measure them.
_PAPER_CELLS = 24  # To a character's side.
_STROKES_A_SIDE = 3  # Of the widest kind.
_MOST_CELLS = 4096  # Along an image, however thin it is.
_LEVEL_BORDER_SHARE = 0.1  # Of the image's range. A border with a smaller range is level.
_CLEAN_BORDER_SHARE = 1e-5  # So near to the lightest or the darkest tone, it is clean paper.
_SHADED_BORDER_SHARE = 0.3  # A shadow covers at least this much of the border,
_EXPLAINED_TONE_SHARE = 0.9  # and explains this much of its tone.
_TWO_TONES_SHARE = 0.65  # Of the range, between the darker and the lighter cells of two tones.
_SCARCE_SHARE = 0.25  # Of the cells. A tone with fewer is scarce.
_MARKED_SHARE = 0.25  # Of the range, by which it marks the middle.
_WHOLE_BOX_SHARE = 0.85  # Of the border. A tone with so much may be a whole box,
_SCARCE_IN_BOX_SHARE = 0.33  # which takes up more of the cells.
_DENSE_EDGES = 7.5  # A row or a column of a dense character crosses so many,
_SCARCE_IN_LINES_SHARE = 0.46  # and its lines take up still more.
_LEAST_PAPER_CELLS = 80  # On fewer, a blurred character is one blot, and the paper is flat.
_THIN_STROKE_WEIGHT = 3.0  # Thin strokes outvote any border.


class Tones(NamedTuple):
    """The means of the dark and of the light cells, which agree unless there are both."""

    dark: Number
    light: Number
    light_share: Number


class Unit(NamedTuple):
    """What brings an image's grey to the range from 0 to 1, and its mean there."""

    low: Number
    scale: Number
    mean: Number


@formula
def unit_of(seen: p.Survey) -> Unit:
    scale = quotient(1.0, seen.high - seen.low)
    return Unit(seen.low, scale, (seen.mean - seen.low) * scale)


@formula
def character_side(height: int, width: int) -> int:
    """A character is as large as the shorter side allows, however long a word or a line is.

    A tight crop of one stroke is narrower than that, and counts as wider.
    """
    shorter = m.maximum(m.minimum(height, width), _PAPER_CELLS)
    return m.minimum(m.maximum(height, width), 2 * shorter)


@formula
def paper_grid(height: int, width: int) -> tuple[int, int]:
    """A cell's side in pixels, and the radius in cells of a window wider than any stroke."""
    side = character_side(height, width)
    longer = m.maximum(height, width)
    cell = m.maximum(m.maximum(rounded_ratio(side, _PAPER_CELLS), longer // _MOST_CELLS), 1)
    return cell, m.maximum(rounded_ratio(side, cell * (2 * _STROKES_A_SIDE)), 1)


@formula
def rescaled(grey: Number, low: Number, scale: Number) -> Number:
    return (grey - low) * scale


@formula
def _light_part(cell: Number) -> tuple[Number, Number]:
    light = one_if(cell > 0.5 + TIE)  # A cell that is half ink counts as dark.
    return light, cell * light


@formula
def _tones(share: Number, upper: Number, mean: Number) -> Tones:
    """From the light cells' share, and their part of the mean."""
    mixed = (share > 0) & (share < 1)
    dark, light = quotient(mean - upper, 1 - share), quotient(upper, share)
    return Tones(m.where(mixed, dark, mean), m.where(mixed, light, mean), share)


@formula
def _held_down(_: Number, wide: Number, inside: Number, lowest: Number, highest: Number) -> Number:
    return m.minimum(wide, m.maximum(3 * inside - 2 * lowest, highest))


@chain
def _opening(cells: Plane, mean: Number, radius: int, sign: Number) -> tuple[Plane, Number]:
    """The paper under ink of this sign, and its cost. An opening removes what is narrower than its
    window. The better paper is the smoother one, and leaves less ink."""
    rows, columns = p.size(cells)
    signed = p.each(times, (cells,), (sign,))
    start = p.mark(cells)
    around = p.extended(signed, -radius, -radius, rows + 2 * radius, columns + 2 * radius)
    eroded = p.erode(around, radius, radius)
    inside = p.dilate(p.crop(eroded, radius, radius, rows, columns), radius, radius)
    # Continued past the edge, the opening follows lighting there, but also keeps a stroke that
    # runs along the edge. So it may rise only as high, or as fast, as it does further in.
    wide = p.crop(p.dilate(eroded, radius, radius), radius, radius, rows, columns)
    lowest = p.erode(inside, 2 * radius, 2 * radius)
    paper = p.update(_held_down, (signed, wide, inside, lowest), (p.survey(inside).high,))
    p.release(paper, start)
    ink = (mean * sign - p.survey(paper).mean) * (rows * columns)
    return paper, p.outline(paper) * radius + ink


@formula
def shading_vote(
    light_cost: Number,
    dark_cost: Number,
    tones: Tones,
    middle: Number,
    edge: Number,
    lined: Flag,
) -> Number:
    """Evidence for dark ink, from what each polarity's paper costs.

    Shadows and box lines fool the border, but not this. Bold strokes and filled shapes fool this,
    so in an image of two `tones` it counts only where one of them is scarce and yet marks the
    `middle`, which is the range there. `edge` is the border's mean. Ink that is known to be
    many thin lines, or `lined`, need hardly be scarce.
    """
    lead = (light_cost - dark_cost) / m.maximum(light_cost + dark_cost, 1e-6)
    share = tones[2]
    in_box = m.abs(edge - m.round(share)) > _WHOLE_BOX_SHARE
    scarce = m.where(in_box, _SCARCE_IN_BOX_SHARE, _SCARCE_SHARE)
    scarce = m.where(lined, _SCARCE_IN_LINES_SHARE, scarce)
    boxed = (m.abs(share - 0.5) > 0.5 - scarce) & (middle > _MARKED_SHARE)
    apart = tones.light - tones.dark
    return 2 * lead * m.where(boxed, 1.0, m.clamp((_TWO_TONES_SHARE - apart) * 10, 0.0, 1.0))


@formula
def _of_sign(light: Number, dark: Number, sign: Number) -> Number:
    return m.where(sign < 0, dark, light)


@chain
def _find_polarity(
    grey: Plane,
    unit: Unit,
    cells: Plane,
    seen: p.Survey,
    radius: int,
    tones: Tones,
    ruled: bool,
    known: Number,
    strokes: Number,
) -> tuple[Plane, Number]:
    """The paper, and the sign that makes ink positive. That is the `known` one, unless it is 0."""
    height, width = p.size(grey)
    rows, columns = p.size(cells)
    light, light_cost = _opening(cells, seen.mean, radius, 1.0)
    dark, dark_cost = _opening(cells, seen.mean, radius, -1.0)
    top, left = rows // 4, columns // 4
    middle = p.survey(p.crop(cells, top, left, rows - 2 * top, columns - 2 * left))
    low, scale, mean = unit
    edge = rescaled(p.border(grey, 0).mean, low, scale)
    marked = m.where(ruled, 1.0, middle.high - middle.low)
    lined = (p.outline(cells) > (rows + columns) * (_DENSE_EDGES / 2)) | ruled
    vote = shading_vote(light_cost, dark_cost, tones, marked, edge, lined)
    vote = vote - strokes * _THIN_STROKE_WEIGHT

    upper = p.item(grey, 0, 0) + p.item(grey, 0, width - 1)
    lower = p.item(grey, height - 1, 0) + p.item(grey, height - 1, width - 1)
    inner = rescaled(p.border(grey, 1).mean, low, scale)
    sign = ink_sign(0.0, 1.0, mean, edge, inner, rescaled((upper + lower) / 4, low, scale), vote)
    sign = m.where(known == 0, sign, known)
    return p.update(_of_sign, (light, dark), (sign,)), sign


@formula
def paper_ceiling(
    cells: p.Survey,
    border: p.Survey,
    model: Number,
    model_border: Number,
    tones: Tones,
    sign: Number,
) -> Number:
    """The highest that the paper, with the ink's sign, can be, so that fat shapes stay ink.

    Shadows come in over the `border` of the `cells`, so there are none if that is level. In an
    image of two `tones`, a shadow would lift the model well above the paper's tone on the border,
    and the `model`'s mean nearly to the cells' own.
    """
    tone = m.where(sign < 0, -tones.light, tones.dark)
    apart = tones.light - tones.dark
    shaded = (model_border - tone > apart * _SHADED_BORDER_SHARE) & (
        model - tone > (cells.mean * sign - tone) * _EXPLAINED_TONE_SHARE
    )
    level = border.high - border.low < (cells.high - cells.low) * _LEVEL_BORDER_SHARE
    edge = m.where(sign < 0, -border.low, border.high)
    return m.where(level, edge, m.where((apart > _TWO_TONES_SHARE) & ~shaded, tone, 1.0))


@formula
def _at_most(value: Number, ceiling: Number) -> Number:
    return m.minimum(value, ceiling)


@formula
def sign_on_clean(cells: p.Survey, border: p.Survey) -> Number:
    """The ink's sign if one extreme tone has all the `border` and most `cells`, or else 0."""
    dark = (border.high < cells.low + _CLEAN_BORDER_SHARE) & (cells.mean < 0.5 - TIE)
    light = (border.low > cells.high - _CLEAN_BORDER_SHARE) & (cells.mean > 0.5 + TIE)
    return one_if(dark) - one_if(light)


@chain
def model_paper(
    grey: Plane,
    unit: Unit,
    cell: int,
    radius: int,
    given: Number,
    ruled: bool,
    strokes: Number,
) -> tuple[Plane, Number]:
    """The paper's cells with the sign that makes ink positive, and that sign.

    The cells run from 0 to 1 over the grey's range. A `given` sign of 0 is found out. In a `ruled`
    image even lines alone are ink. `strokes` is the sign of the thin ones, as far as they have one.
    """
    cells = p.update(rescaled, (p.cell_means(grey, cell, cell),), (unit.low, unit.scale))
    rows, columns = p.size(cells)
    seen = p.survey(cells)
    border = p.border(cells, 0)
    lights, upper = p.sums(_light_part, (cells,), ())
    tones = _tones(lights / (rows * columns), upper / (rows * columns), seen.mean)
    clean = sign_on_clean(seen, border)
    sign = m.where(given == 0, clean, given + 0 * clean)
    # The ceiling alone makes clean paper flat.
    paper = p.each(times, (cells,), (sign,))
    if p.maybe(sign * clean <= 0):
        if given == 0:
            paper, sign = _find_polarity(
                grey, unit, cells, seen, radius, tones, ruled, clean, strokes
            )
        else:
            paper = _opening(cells, seen.mean, radius, given)[0]
    model = p.survey(paper)
    model_border = p.border(paper, 0).mean
    ceiling = paper_ceiling(seen, border, model.mean, model_border, tones, sign)
    ceiling = m.where(rows * columns < _LEAST_PAPER_CELLS, m.minimum(ceiling, model.low), ceiling)
    return p.update(_at_most, (paper,), (ceiling,)), sign
