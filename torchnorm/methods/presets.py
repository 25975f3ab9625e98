"""The papers' methods by name."""

from functools import partial

from .._inputs import Size, check_choice
from ..warp.aspect import Aspect
from .base import Normalizer
from .box import BoxNorm
from .moment import MomentNorm
from .principal_axes import PrincipalAxesNorm
from .projective import ProjectiveNorm

_ASPECTS: tuple[Aspect, ...] = ("preserve", "sqrt", "cbrt", 0.9, "sine")
PRESETS: dict[str, partial] = {
    "casey": partial(MomentNorm, aspect=1.0),
    "hu": partial(PrincipalAxesNorm),
    "nagy": partial(ProjectiveNorm, corners="slope", mapping="bilinear"),
    **{f"N{i}": partial(BoxNorm, aspect=a) for i, a in enumerate((1.0, *_ASPECTS))},
    **{
        f"N{i}": partial(MomentNorm, aspect=a, shear=False, extent=4.0)
        for i, a in enumerate(_ASPECTS, 6)
    },
}


def preset(name: str, size: Size, **options: object) -> Normalizer:
    """A paper's method: "casey", "hu", "nagy", or Chmielnicki and Stapor's "N0" to "N10".

    Args:
        name: docs/algorithms.md says which normalizer each one is.
        size: The output's side, or its (height, width).
        options: More of that normalizer's arguments, such as `background`.

    >>> preset("N7", 32)
    MomentNorm(size=(32, 32), aspect='sqrt', shear=False, extent=4.0)
    """
    return PRESETS[check_choice("name", name, PRESETS)](size, **options)
