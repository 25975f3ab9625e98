"""Where moments say too little about a shape, these fade out what would be done to it."""

from ..formulas import Number, formula, m

# Fitted; `benchmarks accuracy/scans` measures them. Each is a shape's short axis over its long one.
_BARE_RATIO = 0.04  # A bare stroke,
_FULL_RATIO = 0.12  # and a full character.
_DASH_RATIO = 0.2  # A dash keeps its tilt, which a stretch would add to, so it has more room.
_FULL_DASH_RATIO = 0.35


@formula
def fade(x: Number, start: Number, end: Number) -> Number:
    """A smooth step from 1 at `start` to 0 at `end`."""
    t = m.clamp((x - start) / (end - start), 0.0, 1.0)
    return 1 - t * t * (3 - 2 * t)


@formula
def fade_gradient(x: Number, start: Number, end: Number) -> Number:
    t = m.clamp((x - start) / (end - start), 0.0, 1.0)
    return t * (t - 1) * (6 / (end - start))


@formula
def roundness(xx: Number, xy: Number, yy: Number) -> Number:
    """About the short axis over the long one, for a slender shape at any angle. A disc has 1/2."""
    return m.sqrt(m.maximum(xx * yy - xy * xy, 1e-12 * xx * yy)) / (xx + yy)


@formula
def dashness(xx: Number, xy: Number, yy: Number) -> Number:
    """1 for one stroke that is nearly level."""
    level = 1 - fade(xx / yy, 2.0, 4.0)
    return fade(roundness(xx, xy, yy), _DASH_RATIO, _FULL_DASH_RATIO) * level


@formula
def bareness(xx: Number, xy: Number, yy: Number) -> Number:
    """1 for one straight stroke, whose width is only the pen's and must not be stretched."""
    return m.maximum(fade(roundness(xx, xy, yy), _BARE_RATIO, _FULL_RATIO), dashness(xx, xy, yy))
