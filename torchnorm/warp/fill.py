"""What lies beyond the edges of an image that is resampled."""

from typing import NamedTuple

from torch import Tensor

from ..dispatch.packing import Batch
from ..ink.background import Background, background_option, page_colour


class Fill(NamedTuple):
    colour: Background
    #: Whether "auto" reads the paper from the middle, as a page needs, and not from the border.
    of_page: bool = False

    def of(self, x: Batch) -> Tensor | tuple[float, ...]:
        """The `fill` that `resample` takes for a (B, C, H, W) batch or a packed list."""
        return page_colour(x) if self == ("auto", True) else background_option(self.colour)
