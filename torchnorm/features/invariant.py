"""Feature vectors from moment invariants."""

from typing import ClassVar

import torch
from torch import Tensor

from .._inputs import check_flag
from .._numeric import constant
from .._options import CheckedOptions
from ..moments import hu, zernike, zernike_orders
from .base import Features, zones

_ZM1 = [i for i, (n, _) in enumerate(zernike_orders(12)) if n > 1]
_CHOSEN = {
    0: (0,), 2: (0,), 3: (1, 3), 4: (0, 2), 5: (1, 3, 5), 6: (0,), 7: (1, 3, 5), 8: (4, 6),
    9: (5, 7), 10: (2, 4), 11: (1, 5, 7), 12: (0,),
}  # fmt: skip
_ZM2 = [i for i, (n, m) in enumerate(zernike_orders(12)) if m in _CHOSEN.get(n, ())]


def _amplitudes(x: Tensor, chosen: list[int]) -> Tensor:
    return zernike(x, 12)[:, 0].index_select(1, constant(chosen, x, torch.long))


class GMI(CheckedOptions, Features):
    """Hu's seven invariants of the image, its 4 quarters and its 9 ninths: (B, 1, H, W) -> (B, 98).

    Invariants grow without bound as ink gets fainter, so a zone with under a thousandth of the ink
    counts as blank.

    Args:
        log: That of `moments.hu`, which suits classifiers far better.

    >>> GMI()(torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 98])
    """

    _checks: ClassVar = {
        "log": check_flag,
    }

    def __init__(self, *, log: bool = False) -> None:
        super().__init__()
        self.log = log

    def _features(self, x: Tensor) -> Tensor:
        least = 1e-3 * x.sum((2, 3), keepdim=True).abs()
        parts = [zone for count in (1, 2, 3) for zone in zones(x, count)]
        parts = [torch.where(z.sum((2, 3), keepdim=True).abs() < least, 0, z) for z in parts]
        return torch.cat([hu(zone, log=self.log)[:, 0] for zone in parts], 1)


class ZM1(Features):
    """The Zernike amplitudes to degree 12, without Z00 and Z11: (B, 1, H, W) -> (B, 47).

    >>> ZM1()(torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 47])
    """

    def _features(self, x: Tensor) -> Tensor:
        return _amplitudes(x, _ZM1)


class ZM2(Features):
    """The 23 Zernike amplitudes that the paper lists: (B, 1, H, W) -> (B, 23).

    >>> ZM2()(torch.rand(2, 1, 32, 32)).shape
    torch.Size([2, 23])
    """

    def _features(self, x: Tensor) -> Tensor:
        return _amplitudes(x, _ZM2)
