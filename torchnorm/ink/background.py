"""Each image's paper colour, polarity and noise floor."""

import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from .._inputs import per_channel
from .._numeric import constant, safe_sqrt, to_float, working_dtype
from ..dispatch import Options, accelerated
from ..formulas import Number, Plane, chain, formula, m, p, primitive
from ..formulas.common import minus, one_if
from ..formulas.primitives.filters import ring

Background = Literal["auto"] | tuple[float, ...]


# Fitted on tight crops of training digits; `benchmarks accuracy/crops` measures them.
_EDGE_WEIGHT = 0.8  # Of the border's mean, in the blend that says whether the paper is light.
_INNER_WEIGHT = -0.25  # Of the mean one pixel further in.
_IMAGE_WEIGHT = 0.45  # Of the image's mean.
_CORNER_WEIGHT = 0.2  # Of the corners, the last places that a bold character fills.

# Fitted; `benchmarks accuracy/scans` measures them.
_PAPER_CUT_SHARE = 0.25  # Of the way from the border's mean to the ink, within which is paper.
_CLEAN_RING_PIXELS = 24  # Paper is clean if at most one border pixel in so many looks like noise.
_FLOOR_SIGMAS = 4.5  # Ink starts this far above the paper.
_LEAST_CONTRAST_SIGMAS = 6.5  # Of pixel noise. An image with a lower peak is blank.
PAGE_STEPS = 48  # A page's colour is sampled on a grid of about so many steps.
_PAGE_RIM_PARTS = 12  # One part in so many is left out at each edge.

# Derived. On named paper, a side with so many times the other's contrast has the ink.
_SURE_CONTRAST_FACTOR = 16.0
# There the floor takes steps of this logarithm, so that it has no gradient to pass. They are offset
# from the powers of two, on which whole grey levels would tie.
_FLOOR_STEP, _FLOOR_OFFSET_STEPS = math.log(2) / 4, 0.37


class Paper(NamedTuple):
    """What separates ink from paper. The ink's density is sign * grey - threshold.

    Grey is the sum of the channels. With `clip`, density below zero is noise and counts as zero.
    On named paper that is (B,), since exact paper has none and so passes a gradient.
    """

    colour: Tensor  # (B, C)
    levels: Tensor  # (B, 2): sign and threshold
    clip: bool | Tensor


@formula
def ink_sign(
    low: Number,
    high: Number,
    mean: Number,
    edge: Number,
    inner: Number,
    corners: Number,
    shading: Number,
) -> Number:
    """1 for light ink and -1 for dark: the one decision of `Ink` and of `background="auto"`.

    The evidence is the grey's range, the means of the image, its border, the ring within that and
    the corners, and any vote for dark ink that a model of the lighting has.
    """
    middle = (low + high) / 2
    vote = edge * _EDGE_WEIGHT + inner * _INNER_WEIGHT + mean * _IMAGE_WEIGHT + shading
    return m.where(vote + (corners - middle) * _CORNER_WEIGHT > middle, -1.0, 1.0)


@formula
def levels_on(paper: Number, low: Number, high: Number, mean: Number) -> tuple[Number, Number]:
    """The ink's sign and floor on named paper, from the grey's range and mean.

    Ink lies on the side where the mean does. What lies on the other side is noise, or paper that
    was named a little wrongly, and ink starts as far from the paper as that reaches.
    """
    below, above = paper - low, high - paper
    sign = m.where(mean < paper, -1.0, 1.0)
    sign = m.where(above > below * _SURE_CONTRAST_FACTOR, 1.0, sign)
    sign = m.where(below > above * _SURE_CONTRAST_FACTOR, -1.0, sign)
    stray = m.where(sign < 0, m.minimum(above, below / 2), m.minimum(below, above / 2))
    steps = m.floor(m.log(m.maximum(stray, 1e-30)) / _FLOOR_STEP + _FLOOR_OFFSET_STEPS) + 1
    return sign, m.where(stray > 0, m.exp(steps * _FLOOR_STEP), 0.0)


@formula
def paper_cut(edge: Number, peak: Number) -> Number:
    """The level up to which a border pixel may be paper, given the border's mean."""
    return edge + (peak - edge) * _PAPER_CUT_SHARE


@formula
def is_noisy(suspects: Number, count: Number) -> Number:
    return suspects * _CLEAN_RING_PIXELS > count


@formula
def noise_floor(contrast: Number, spread: Number, grain: Number, noisy: Number) -> Number:
    """How far above the paper ink starts. In a blank image that is above the peak."""
    floor = m.minimum(spread * _FLOOR_SIGMAS, contrast / 2)
    return m.where(noisy & (contrast < grain * _LEAST_CONTRAST_SIGMAS), 2 * contrast, floor)


@formula
def floor_gradient(contrast: Number, spread: Number) -> tuple[Number, Number]:
    """The derivatives of `noise_floor`, where there is ink, by contrast and by spread^2 / 2."""
    capped = contrast / 2 < spread * _FLOOR_SIGMAS
    return m.where(capped, 0.5, 0.0), m.where(capped | (spread <= 0), 0.0, _FLOOR_SIGMAS / spread)


def density(x: Tensor, levels: Tensor, clip: bool | Tensor) -> Tensor:
    """(B, C, H, W) -> (B, H, W)."""
    sign, threshold = levels[..., None, None].unbind(1)
    ink = sign.detach() * to_float(x).sum(1) - threshold
    if isinstance(clip, Tensor):
        return torch.where(clip[:, None, None], ink.relu(), ink)
    return ink.relu() if clip else ink


def background_option(background: Background) -> tuple[float, ...]:
    """As an operation takes it, for which "auto" is empty."""
    return () if background == "auto" else background


def find_paper(x: Tensor, background: Background) -> Paper:
    """The paper of a (B, C, H, W) batch, estimated or as given."""
    if background == "auto":
        return Paper(*estimate_paper(x), clip=True)
    colour = per_channel("background", background, x.shape[1])
    grey = to_float(x.detach()).sum(1)
    sign, floor = levels_on(sum(colour), grey.amin((1, 2)), grey.amax((1, 2)), grey.mean((1, 2)))
    sign = sign.to(grey.dtype)
    levels = torch.stack([sign, sign * sum(colour) + floor], 1)
    return Paper(constant(colour, grey).expand(x.shape[0], -1), levels, clip=floor > 0)


def no_paper(ink: Tensor) -> Paper:
    """That of (B, 1, H, W) floats which are a density already."""
    levels = constant([1, 0], ink).expand(ink.shape[0], -1)
    return Paper(levels[:, 1:], levels, clip=False)


def paper_options(background: Background, channels: int) -> Options:
    """As a chain takes it for `less_paper`."""
    if background == "auto":
        return {"auto": True, "paper": 0.0}
    return {"auto": False, "paper": sum(per_channel("background", background, channels))}


@primitive
def plane_paper(grey: Plane) -> tuple[Number, Number, Number]:
    """The paper's grey, the sign and the threshold, in a plane that is no view of another."""
    colour, levels = estimate_paper(grey[:, None])
    return colour[:, 0], levels[:, 0].detach(), levels[:, 1]


@chain
def less_paper(grey: Plane, auto: bool, paper: Number) -> tuple[Plane, Number, Number]:
    """`find_paper` for a chain: the grey less the paper's, in place, the sign and the floor."""
    if auto:
        paper, sign, threshold = plane_paper(grey)
        floor = threshold - sign * paper
    else:
        seen = p.survey(grey)
        sign, floor = levels_on(paper, m.detach(seen.low), m.detach(seen.high), seen.mean)
    if p.maybe(paper != 0):
        grey = p.update(minus, (grey,), (paper,))
    return grey, sign, floor


@formula
def _density_of(grey: Number, sign: Number, floor: Number, auto: Number) -> Number:
    ink = grey * sign - floor
    return m.where(ink > m.where(auto + floor > 0, 0.0, -3e38), ink, 0.0)


@chain
def density_of(grey: Plane, sign: Number, floor: Number, auto: bool) -> Plane:
    """`density` of the results of `less_paper`."""
    return p.each(_density_of, (grey,), (sign, floor, one_if(auto)))


@formula
def density_at_least(grey: Number, sign: Number, floor: Number) -> Number:
    """That of a resampled pixel. Unlike in `density_of`, bare paper always passes a gradient."""
    return m.maximum(grey * sign - floor, 0.0)


def paper_colour(x: Tensor, background: Background) -> Tensor:
    """The colour (B, C) alone, which takes no look at `x` if it is given."""
    if background == "auto":
        return estimate_paper(x)[0]
    colour = per_channel("fill", background, x.shape[1])
    return constant(colour, x.new_empty(0, dtype=working_dtype(x))).expand(x.shape[0], -1)


@formula
def page_samples(height: int, width: int) -> tuple[int, int, int, int]:
    """Where a page's colour is read: how far in from top and side, and how far apart each way."""
    return (
        height // _PAGE_RIM_PARTS,
        width // _PAGE_RIM_PARTS,
        1 + height // PAGE_STEPS,
        1 + width // PAGE_STEPS,
    )


@formula
def _narrowness(high: Number, low: Number) -> Number:
    return low - high


@chain
def commonest(samples: Plane) -> Number:
    """The middle of the narrowest range that holds two fifths of the samples."""
    values = p.sort(samples)
    reach = p.size(values)[1] // 5
    count = p.size(values)[1] - 2 * reach
    ends = p.crop(values, 0, 0, 1, count), p.crop(values, 0, 2 * reach, 1, count)
    return p.item(values, 0, p.argmax(p.each(_narrowness, ends, ())) + reach)


def _colour_shapes(x: Tensor) -> Tensor:
    return x.new_empty(x.shape[:2], dtype=torch.float32)


@accelerated(_colour_shapes, lambda x: ((x,), {}), backward=False)
def page_colour(x: Tensor) -> Tensor:
    """(B, C): the commonest value in the page's middle, which no scanner's border reaches."""
    top, left, down, across = page_samples(x.shape[2], x.shape[3])
    samples = to_float(x[..., top : x.shape[2] - top : down, left : x.shape[3] - left : across])
    return commonest(samples.flatten(0, 1)).unflatten(0, (x.shape[0], x.shape[1]))


def _shapes(x: Tensor) -> tuple[Tensor, Tensor]:
    return x.new_empty(x.shape[:2], dtype=torch.float32), x.new_empty(
        x.shape[0], 2, dtype=torch.float32
    )


@accelerated(_shapes)
def estimate_paper(x: Tensor) -> tuple[Tensor, Tensor]:
    """Colour (B, C) and levels (B, 2), read from the border. docs/algorithms.md has more."""
    x = to_float(x)
    grey = x.sum(1)
    edge, inner = ring(grey, 0), ring(grey, 1)
    low = grey.amin((1, 2))
    high = grey.amax((1, 2))

    corners = (grey[:, 0, 0] + grey[:, 0, -1] + grey[:, -1, 0] + grey[:, -1, -1]) / 4
    sign = ink_sign(low, high, grey.mean((1, 2)), edge.mean(1), inner.mean(1), corners, 0.0)
    sign = sign.to(x.dtype)

    # From here on ink is positive and the border's most paper-like value is exactly 0.
    base = (sign[:, None] * edge).amin(1).detach()
    edge, inner = (sign[:, None] * side - base[:, None] for side in (edge, inner))
    peak = torch.where(sign < 0, -low, high) - base

    cut = paper_cut(edge.mean(1), peak)[:, None]
    plain = (edge <= cut) & (inner <= cut)
    # A stroke's soft fringe rises toward the stroke. Only what does not is evidence of noise.
    noisy = is_noisy((plain & (edge > 0) & (edge >= inner)).sum(1), edge.shape[1])
    weight = torch.where(noisy[:, None], plain.to(x.dtype), (edge == 0).to(x.dtype))
    # One channel's NaN hides which pixels are paper, but must not take the others' colours away.
    broken = ~(low / 2 + high / 2).isfinite()[:, None]
    weight = torch.where(broken, 1, weight)
    weight = weight / weight.sum(1, keepdim=True).clamp(min=1)

    level = (weight * edge).sum(1)
    spread = safe_sqrt((weight * (edge - level[:, None]).square()).sum(1))
    grain = ((weight * (edge - inner).square()).sum(1) / 2).detach().sqrt()
    floor = noise_floor(peak - level, spread, grain, noisy)

    # Averaging differences from one paper pixel returns flat paper's colour to the last bit.
    colours = ring(x, 0)
    sample = colours.masked_fill(((edge != 0) & ~broken)[:, None], -torch.inf).amax(2).detach()
    colour = sample + (weight[:, None] * (colours - sample[..., None])).sum(2)
    return colour, torch.stack(
        [sign, torch.where(broken[:, 0], torch.nan, base + level + floor)], 1
    )
