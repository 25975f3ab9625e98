"""The options of the fused method, in the one value that kernels and the reference share."""

from typing import Any, Literal, NamedTuple

from .constants import FAR


class Casey(NamedTuple):
    size: tuple[int, int]
    #: As in MomentNorm. With None, the scale follows the two frames and not the ink.
    aspect: Any = "sine"
    shear: bool = True
    extent: float = 4.5
    background: Literal["auto"] | tuple[float, ...] = "auto"
    interpolation: str = "bilinear"
    antialias: bool = True

    def is_fusable(self) -> bool:
        return not callable(self.aspect) and self.interpolation in ("bilinear", "area")

    def box_limits(self) -> tuple[float, float]:
        """The least and greatest side of the sampling box."""
        return (0, FAR) if self.interpolation == "area" else (1, FAR if self.antialias else 1)
