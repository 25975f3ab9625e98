"""The options of the fused method, in the one value that kernels and the reference share."""

from typing import Any, Literal, NamedTuple

from .._inputs import per_channel
from .constants import ASPECTS, EXTENT, FAR, FIXED, LEAST_WIDTH


class Casey(NamedTuple):
    size: tuple[int, int]
    #: As in MomentNorm. With None, the scale follows the two frames and not the ink.
    aspect: Any = "sine"
    shear: bool = True
    extent: float = EXTENT
    background: Literal["auto"] | tuple[float, ...] = "auto"
    interpolation: str = "bilinear"
    antialias: bool = True

    def is_fusable(self) -> bool:
        return not callable(self.aspect) and self.interpolation in ("bilinear", "area")

    def aspect_code(self) -> tuple[int, float]:
        """The aspect function's code, and its value if it is fixed."""
        return (ASPECTS.index(self.aspect), 0) if self.aspect in ASPECTS else (FIXED, self.aspect)

    def colour(self, channels: int) -> tuple[float, ...]:
        """The background of each channel, or nothing for "auto"."""
        if self.background == "auto":
            return ()
        return per_channel("background", self.background, channels)

    def box_limits(self) -> tuple[float, float]:
        """The least and greatest side of the sampling box."""
        return (
            (LEAST_WIDTH, FAR)
            if self.interpolation == "area"
            else (1, FAR if self.antialias else 1)
        )
