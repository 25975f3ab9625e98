"""What words and lines share: their widths, for CTC."""

from torch import Tensor

from ..reading import Images
from .base import Normalizer, admitted


class TextNormalizer(Normalizer):
    """The base of methods whose warps know how many columns the text fills."""

    _takes_weights = False

    def with_widths(self, x: Images) -> tuple[Tensor, Tensor]:
        """The normalized images, and how many columns (...,) each text uses, for CTC."""
        return render_with_widths(self, x)


def render_with_widths(norm: Normalizer, x: Images) -> tuple[Tensor, Tensor]:
    images = admitted(norm, x)
    warp = norm.estimate(images)
    return norm.render(images, warp), warp.widths
