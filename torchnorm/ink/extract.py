"""Paper removal. docs/scans.md walks through the steps."""

from typing import Any, ClassVar, Literal

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from .._inputs import map_images
from .._numeric import safe_divide, to_float
from .._options import CheckedOptions, one_of
from ..kernels import accelerated
from ..reading import Images, admit_grey
from . import filters as f
from .lighting import model_paper, paper_grid
from .rules import without_rules
from .shrink import grey_of

Rules = bool | Literal["auto"]
SIGNS = {"auto": 0.0, "dark": -1.0, "light": 1.0}

# Shadow can lower the contrast that ink is judged against to this share of the image's range.
DEEPEST_SHADOW = 0.35
# The floor for marks: multiples of the grain, the brightest value and the paper's range.
GRAIN_MARGIN, FAINTEST_INK, UNEVEN_MARGIN = 2.5, 0.03, 0.1
# Paper is blank if the typical mark clears the floor by under this share, and whole at twice it.
BLANK_MARGIN = 0.4
# If no ink reaches this, what there is of it is a trace, and the paper is blank too.
LEAST_PEAK = 0.5
# Shares of the typical stroke's darkness that become 0 and 1.
INK_LOW, INK_HIGH = 0.25, 0.95
# Lone marks of these areas, in squared pen widths, are dropped and kept. A round dot has 0.79.
SPECK, DOT = 0.35, 0.6
# The pen is taken to be at least this many pixels wide, so that a lone pixel is always a speck.
THINNEST_PEN = 2.0

_IMAGE = (-2, -1)


def check_rules(name: str, rules: Any) -> Rules:
    if not isinstance(rules, bool) and not (isinstance(rules, str) and rules == "auto"):
        raise ValueError(f'{name} must be "auto", True or False; got {rules!r}')
    return rules  # type: ignore[return-value]


def _grain(grey: Tensor, cell: int) -> Tensor:
    """The mean slope in the calmer cells, which hold no ink."""
    rough = f.cell_means(f.slopes(grey), cell)
    calm = (rough <= rough.mean(_IMAGE, keepdim=True)).to(grey.dtype)
    return safe_divide((rough * calm).sum(_IMAGE, keepdim=True), calm.sum(_IMAGE, keepdim=True))


def _without_specks(ink: Tensor, cell: int) -> Tensor:
    mass = F.pad(f.cell_sums(ink, cell), (1, 1, 1, 1))
    near = mass[:, :-2] + mass[:, 1:-1] + mass[:, 2:]
    near = near[..., :-2] + near[..., 1:-1] + near[..., 2:]
    pen = f.pen_width(ink).clamp(THINNEST_PEN, 2.0 * cell)
    keep = ((near / pen.square() - SPECK) / (DOT - SPECK)).clamp(0, 1)
    return ink * f.enlarge(keep, cell, (ink.shape[1], ink.shape[2]), "nearest")


def _example(x: Tensor, **_: Any) -> tuple[tuple[Tensor, ...], dict[str, Any]]:
    return (x,), {"sign": 0.0, "rules": True, "certain": False}


@accelerated(lambda x, **_: x.new_empty(x.shape, dtype=torch.float32), _example, backward=False)
def extract_ink(x: Tensor, *, sign: float, rules: bool, certain: bool) -> Tensor:
    """Grey (B, 1, H, W) -> ink from 0 to 1. A non-finite sample is all NaN.

    `sign` is one of SIGNS. `rules` are looked for, and may be `certain`.
    """
    x, size = to_float(x), (x.shape[2], x.shape[3])
    cell, _ = paper_grid(*size)
    low, high = x[:, 0].amin(_IMAGE, keepdim=True), x[:, 0].amax(_IMAGE, keepdim=True)
    grey = (x[:, 0] - low) * safe_divide(torch.ones_like(low), high - low)

    signs, paper = model_paper(grey, sign, certain)
    uneven = paper.amax(_IMAGE, keepdim=True) - paper.amin(_IMAGE, keepdim=True)
    # One more cell, so that the sharp edge of a shadow leaves no line.
    paper = f.enlarge(f.dilate(paper), cell, size)
    # Shadow dims ink and paper alike, so ink is measured against the contrast left at each place.
    room = ((signs + 1) / 2 - paper).clamp(min=DEEPEST_SHADOW)
    marks = signs * grey - paper
    soft = f.smooth(marks)

    brightest = safe_divide(torch.maximum(-low, high), high - low)
    floor = GRAIN_MARGIN * _grain(soft, cell) + FAINTEST_INK * brightest
    floor = (floor + UNEVEN_MARGIN * uneven).clamp(min=1e-6)
    if rules:
        soft = soft * without_rules((soft / floor).detach(), certain)
    clear = (soft - floor).relu()
    weight = clear.square()
    stroke = (weight * soft / room).sum(_IMAGE, keepdim=True)
    gain = safe_divide(weight.sum(_IMAGE, keepdim=True), stroke)

    ink = ((marks / room * gain - INK_LOW) / (INK_HIGH - INK_LOW)).clamp(0, 1)
    ink = ink * (2 * clear / floor).clamp(max=1)
    # If even the typical mark barely clears the floor, the paper is blank.
    typical = safe_divide((weight * clear).sum(_IMAGE), weight.sum(_IMAGE))[:, None, None] / floor
    ink = _without_specks(ink, cell) * (typical / BLANK_MARGIN - 1).clamp(0, 1)
    ink = ink * (ink.amax(_IMAGE, keepdim=True) >= LEAST_PEAK)
    return torch.where((high - low).isfinite(), ink, torch.nan)[:, None]


def ink_options(polarity: str, rules: Rules) -> dict[str, Any]:
    """A module's options as `extract_ink` takes them."""
    return {"sign": SIGNS[polarity], "rules": bool(rules), "certain": rules is True}


def find_ink(grey: Tensor, polarity: str, rules: Rules) -> Tensor:
    return extract_ink(grey, **ink_options(polarity, rules))


def like_input(ink: Tensor, x: Tensor) -> Tensor:
    """Ink has the dtype of floating input, and float32 for any other."""
    return ink.to(x.dtype if x.is_floating_point() else torch.float32)


class Ink(CheckedOptions, nn.Module):
    """Separate ink from paper: one channel, 0 for paper and 1 for ink.

    The paper P is a morphological opening of the grey image g on a coarse grid, so it follows
    tint, gradients and shadows. The ink is (g - P) / (darkest - P), scaled to the typical stroke,
    where it stands clear of the noise and is no speck. Blank paper gives zeros.

    `polarity` is the ink's, "dark" or "light", for callers who know it. `rules` removes ruled, grid
    and box lines, and slivers of neighbours at the edge: True if there are known to be some, "auto"
    where they are unmistakable, and False never.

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
        return like_input(find_ink(grey_of(x), self.polarity, self.rules), x)

    def extra_repr(self) -> str:
        return f"polarity={self.polarity!r}, rules={self.rules!r}"
