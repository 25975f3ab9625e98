"""`Jitter`'s strengths, which mean what they do in torchvision's `RandomAffine`."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from ..warp.jitter import Ranges

Span = float | Sequence[float]
STRENGTHS = "degrees", "translate", "scale", "shear"


def _numbers(name: str, value: Any, lengths: tuple[int, ...], wanted: str) -> tuple[float, ...]:
    message = f"{name} must be {wanted}; got {value!r}"
    values = value if isinstance(value, (list, tuple)) else None
    if values is None or not all(isinstance(v, Real) and not isinstance(v, bool) for v in values):
        raise TypeError(message)
    if len(values) not in lengths or not all(map(math.isfinite, values)):
        raise ValueError(message)
    return tuple(map(float, values))


def _angles(name: str, value: Any, lengths: tuple[int, ...], wanted: str) -> tuple[float, ...]:
    span = (-value, value) if isinstance(value, Real) and not isinstance(value, bool) else value
    values = _numbers(name, span, lengths, wanted)
    if any(low > high for low, high in zip(values[::2], values[1::2], strict=True)):
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return values


def check_degrees(name: str, value: Any) -> tuple[float, ...]:
    return _angles(name, value, (2,), "a number of degrees from 0 up, or (min, max)")


def check_shear(name: str, value: Any) -> tuple[float, ...]:
    wanted = "degrees under 90: a number from 0 up, (min, max), or (min, max) for x and then for y"
    if max(map(abs, values := _angles(name, value, (2, 4), wanted))) >= 90:
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return values


def check_translate(name: str, value: Any) -> tuple[float, ...]:
    wanted = "shares of the width and the height, (a, b), from 0 to 1"
    if not all(0 <= v <= 1 for v in _numbers(name, value, (2,), wanted)):
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return tuple(map(float, value))


def check_scale(name: str, value: Any) -> tuple[float, ...]:
    wanted = "factors above 0, (min, max)"
    low, high = _numbers(name, value, (2,), wanted)
    if not 0 < low <= high:
        raise ValueError(f"{name} must be {wanted}; got {value!r}")
    return low, high


def strengths_of(augmentation: Any) -> dict[str, Any] | None:
    """Those of torchvision's `RandomAffine` or `RandomRotation`, and None for any other module."""
    names = {
        kind.__name__ for kind in type(augmentation).__mro__ if "torchvision" in kind.__module__
    }
    if not names & {"RandomAffine", "RandomRotation"}:
        return None
    if augmentation.center is not None or getattr(augmentation, "expand", False):
        raise ValueError("Jitter turns about the middle of its frame. Leave out center and expand")
    none = {"degrees": (0, 0), "translate": (0, 0), "scale": (1, 1), "shear": (0, 0)}
    found = {name: getattr(augmentation, name, None) or none[name] for name in STRENGTHS}
    if "RandomRotation" in names:  # It turns the other way.
        found["degrees"] = -found["degrees"][1], -found["degrees"][0]
    return found


def _about_middle(low: float, high: float, unit: float = math.pi / 180) -> tuple[float, float]:
    return (high - low) / 2 * unit, (low + high) / 2 * unit


def with_strengths(ranges: Ranges, degrees: Any, translate: Any, scale: Any, shear: Any) -> Ranges:
    """Each that is not None replaces its part of the `ranges`."""
    new: dict[str, float] = {}
    if degrees is not None:
        new["turn"], new["mid_turn"] = _about_middle(*degrees)
    if translate is not None:
        new["shift"], (new["move_x"], new["move_y"]) = 0.0, translate
    if scale is not None:
        new["stretch"], (new["zoom"], new["mid_zoom"]) = 0.0, _about_middle(scale[0], scale[1], 1.0)
    if shear is not None:
        new["lean"], (new["shear_x"], new["mid_shear_x"]) = 0.0, _about_middle(*shear[:2])
        new["shear_y"], new["mid_shear_y"] = _about_middle(*shear[2:] or (0, 0))
    return (
        ranges._replace(**{name: float(v) for name, v in new.items()}, text=0.0) if new else ranges
    )
