"""Paper removal. docs/algorithms.md walks through the steps."""

from typing import ClassVar, Literal

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from .._numeric import to_dtype
from .._options import CheckedOptions, one_of
from ..dispatch import Options
from ..dispatch.chains import fuse
from ..dispatch.lists import map_images
from ..formulas import Number, Plane, chain, formula, m, p
from ..formulas.common import TIE, one_if, pen_width, quotient, times
from ..reading import Images, admit_grey
from .lighting import character_side, model_paper, paper_grid, rescaled, unit_of
from .rules import without_rules
from .shrink import grey_of
from .stains import Detail, fine_cell, read_detail, with_stains

Rules = bool | Literal["auto"]
SIGNS = {"auto": 0.0, "dark": -1.0, "light": 1.0}


# Fitted; `benchmarks accuracy/scans`, `crops` and `harm` measure them.
_SHADOW_CONTRAST_SHARE = 0.35  # Of the image's range: the least contrast that shadow leaves.
_FLOOR_PER_GRAIN = 2.5  # The floor for marks rises so much with the grain,
_FLOOR_PER_BRIGHTNESS = 0.03  # with the brightest value,
_FLOOR_PER_UNEVENNESS = 0.1  # and with the paper's range.
# Of the range. A steeper mean slope is strokes, in a crop with no cell free of them.
_COARSEST_GRAIN_SHARE = 0.07
_SHADING_PIXELS = 600  # In a smaller crop, what seems uneven paper is mostly blurred ink.
# Of the floor. Marks that clear it by less are blank, and by twice as much whole.
_BLANK_CLEARANCE_SHARE = 0.4
_LEAST_PEAK_INK = 0.5  # If no ink reaches this, it is a trace, and the paper is blank too.
_NO_INK_SHARE = 0.25  # Of the typical stroke's darkness: what becomes 0,
_FULL_INK_SHARE = 0.95  # and what becomes 1.
_SPECK_SQUARE_PENS = 0.35  # A lone mark of this area is dropped,
_DOT_SQUARE_PENS = 0.6  # and one of this is kept. A round dot has 0.79.

# Derived: a lone pixel is always a speck.
_THINNEST_PEN_PIXELS = 2.0


def check_rules(name: str, rules: object) -> Rules:
    if not isinstance(rules, bool) and not (isinstance(rules, str) and rules == "auto"):
        raise ValueError(f'{name} must be "auto", True or False; got {rules!r}')
    return rules  # type: ignore[return-value]


@formula
def _above_paper(grey: Number, paper: Number, low: Number, gain: Number) -> Number:
    return rescaled(grey, low, gain) - paper


@formula
def _contrast(paper: Number, sign: Number) -> Number:
    """Shadow dims ink and paper alike, so ink is measured against the contrast that is left."""
    return m.maximum((sign + 1) / 2 - paper, _SHADOW_CONTRAST_SHARE)


@formula
def _if_calm(slope: Number, mean: Number) -> tuple[Number, Number]:
    calm = one_if(slope <= mean * (1 + TIE))
    return slope * calm, calm


@chain
def _grain(soft: Plane, cell: int) -> Number:
    """The mean slope in the calmer cells, which hold no ink."""
    slopes = p.cell_slopes(soft, cell, cell)
    total, count = p.sums(_if_calm, (slopes,), (p.survey(slopes).mean,))
    return quotient(total, count)


@formula
def mark_floor(grain: Number, brightest: Number, uneven: Number, page: Number) -> Number:
    """What a mark must exceed, from the paper's grain and range, and the brightest value.

    A `page` has its paper followed closely, and its many strokes vouch for faint ones.
    """
    faintest = brightest * _FLOOR_PER_BRIGHTNESS * (1 - page / 2)
    rough = m.minimum(grain, _COARSEST_GRAIN_SHARE) * _FLOOR_PER_GRAIN
    return m.maximum(rough + faintest + uneven * _FLOOR_PER_UNEVENNESS * (1 - page), 1e-6)


@formula
def _weighted_marks(soft: Number, paper: Number, sign: Number, floor: Number) -> tuple[Number, ...]:
    """A pixel's weight in the typical mark, and that times its darkness and its clearance."""
    clear = m.maximum(soft - floor, 0.0)
    weight = clear * clear
    return weight, weight * soft / _contrast(paper, sign), weight * clear


@formula
def _inked(
    marks: Number, soft: Number, paper: Number, sign: Number, floor: Number, gain: Number
) -> Number:
    share = marks / _contrast(paper, sign) * gain
    ink = m.clamp((share - _NO_INK_SHARE) / (_FULL_INK_SHARE - _NO_INK_SHARE), 0.0, 1.0)
    return ink * m.clamp((soft - floor) * (2 / floor), 0.0, 1.0)


@formula
def unless_speck(area: Number, pen: Number) -> Number:
    """How much to keep of ink that has this area in its own cell and the eight around it."""
    excess = area / (pen * pen) - _SPECK_SQUARE_PENS
    return m.clamp(excess / (_DOT_SQUARE_PENS - _SPECK_SQUARE_PENS), 0.0, 1.0)


@formula
def _lost(mass: Number, kept: Number) -> Number:
    return m.where(mass > 0, 1 - kept, 0.0)


@chain
def _without_specks(ink: Plane, cell: int) -> Plane:
    mass = p.cell_sums(ink, cell, cell)
    height, width = p.size(ink)
    rows, columns = p.size(mass)
    pen = pen_width(p.survey(mass).mean * (rows * columns), p.outline(ink))
    pen = m.clamp(pen, _THINNEST_PEN_PIXELS, 2.0 * cell)
    kept = p.update(unless_speck, (p.window_sums(mass, 1, 1),), (pen,))
    if p.maybe(p.maximum(_lost, (mass, kept), ()) > 0):
        ink = p.update(times, (ink, p.repeat(kept, cell, cell, height, width)), ())
    return ink


@chain
def find_ink(grey: Plane, sign: Number, rules: bool, certain: bool) -> Plane:
    """Ink from 0 to 1, written over `grey`.

    `sign` is one of SIGNS. `rules` are looked for, and may be `certain`.
    """
    height, width = p.size(grey)
    start = p.mark(grey)
    cell, radius = paper_grid(height, width)
    seen = p.survey(grey)
    unit = unit_of(seen)
    fine = fine_cell(character_side(height, width))
    means = p.crop(grey, 0, 0, 1, 1)
    detail = Detail(0 * unit.scale, 0 * unit.scale)
    if fine > 0:
        means = p.cell_means(grey, fine, fine)
        detail = read_detail(grey, means, fine, unit.scale)
    cells, polarity = model_paper(grey, unit, cell, radius, sign, certain, detail.sign)
    # One more cell, so that the sharp edge of a shadow leaves no line.
    paper = p.enlarge(p.dilate(cells, 1, 1), cell, height, width)
    page = m.maximum(detail.sign * polarity, 0.0)
    if fine > 0:
        paper = with_stains(paper, means, fine, unit.low, unit.scale * polarity, page, detail)
    marks = p.update(_above_paper, (grey, paper), (unit.low, unit.scale * polarity))
    soft = p.smooth(marks)
    lighting = p.survey(cells)
    brightest = m.maximum(-seen.low, seen.high) * unit.scale
    grain = _grain(soft, m.where(fine > 0, fine, cell))
    uneven = (lighting.high - lighting.low) * m.minimum(height * width / _SHADING_PIXELS, 1.0)
    floor = mark_floor(grain, brightest, uneven, page)
    if rules:
        soft = without_rules(soft, floor, certain)

    weight, darkness, clearance = p.sums(_weighted_marks, (soft, paper), (polarity, floor))
    ink = p.update(_inked, (marks, soft, paper), (polarity, floor, quotient(weight, darkness)))
    p.release(ink, start)
    ink = _without_specks(ink, cell)
    p.release(ink, start)

    # If even the typical mark barely clears the floor, the paper is blank.
    share = m.clamp(quotient(clearance, weight) / (floor * _BLANK_CLEARANCE_SHARE) - 1, 0.0, 1.0)
    share = m.where(p.survey(ink).high * share >= _LEAST_PEAK_INK, share, 0.0)
    if p.maybe(share < 1):
        ink = p.update(times, (ink,), (share,))
    return ink


def example_ruled(x: Tensor) -> Tensor:
    """A tiny batch's first stroke on a rule and in a box, so that a GPU's check removes both."""
    ruled = F.pad(F.interpolate(x[:1].float(), scale_factor=2, mode="bilinear"), (5, 4, 3, 4))
    ink = 0.71 * ruled.max()
    ruled[..., 21:23, :] = ruled[..., 21:23, :].clamp(min=ink)
    ruled[..., :, 1] = ink
    return to_dtype(ruled, x.dtype)


extract_ink = fuse(find_ink, example=lambda x: (example_ruled(x),))


def ink_options(polarity: str, rules: Rules) -> Options:
    """A module's options as `extract_ink` takes them."""
    return {"sign": SIGNS[polarity], "rules": bool(rules), "certain": rules is True}


def like_input(ink: Tensor, x: Tensor) -> Tensor:
    """Ink has the dtype of floating input, and float32 for any other."""
    return ink.to(x.dtype if x.is_floating_point() else torch.float32)


class Ink(CheckedOptions, nn.Module):
    """Separate ink from paper: one channel, 0 for paper and 1 for ink.

    The paper P is a morphological opening of the grey image g on a coarse grid, so it follows
    tint, gradients and shadows. The ink is (g - P) / (darkest - P), scaled to the typical stroke,
    where it stands clear of the noise and is no speck. Blank paper gives zeros.

    Args:
        polarity: The ink's, "dark" or "light", for callers who know it, or "auto".
        rules: Whether to remove ruled, grid and box lines, and slivers of neighbours at the edge:
            True if there are known to be some, "auto" where they are unmistakable, and False never.

    Takes tensors, PIL images, NumPy arrays, or a list of any. With 2 or 4 channels the last is
    alpha. (..., C, H, W) -> (..., 1, H, W), in float32 unless the input is floating.

    >>> page = torch.full((3, 30, 30), 200, dtype=torch.uint8); page[:, 5:25, 14:17] = 60
    >>> Ink()(page)[0, 15, 12:19].tolist()
    [0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0]
    """

    # Modules that 0.1.0 pickled have neither.
    polarity: str = "auto"
    rules: Rules = "auto"

    _checks: ClassVar = {
        "polarity": one_of(SIGNS),
        "rules": check_rules,
    }

    def __init__(self, *, polarity: str = "auto", rules: Rules = "auto") -> None:
        super().__init__()
        self.polarity, self.rules = polarity, rules

    def forward(self, x: Images) -> Tensor:
        return map_images(self._extract, admit_grey(x, self))

    def _extract(self, x: Tensor) -> Tensor:
        return like_input(extract_ink(grey_of(x), **ink_options(self.polarity, self.rules)), x)

    def extra_repr(self) -> str:
        return f"polarity={self.polarity!r}, rules={self.rules!r}"
