"""The base of methods that estimate and resample in one operation."""

import functools
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from torch import Tensor

from .. import _inputs as inputs
from .._numeric import indices
from ..dispatch.choice import in_kernels, is_plain_call
from ..dispatch.lists import Places, sample_list
from ..dispatch.packing import Batch, Packed
from ..dispatch.prepared import call_and_prepare
from ..reading import Images
from ..warp.jitter import After
from .base import Augment, Normalizer, admitted, is_builtin
from .batches import Admitted

# A module keeps prepared calls for this many kinds of input.
_MOST_PREPARED = 1024


class FusedNormalizer(Normalizer):
    """It keeps the kernel that served each kind of input, and calls that directly the next time.

    Checks and dispatch take longer than a small image does. Between large batches they drop out of
    the caches, and take ten times as long again.
    """

    #: By the kind of input, and then by the frame and the ranges of what follows.
    _prepared: Mapping[object, dict] = MappingProxyType({})

    def _can_fuse(self) -> bool:
        """Whether `_normalize` gives what `estimate` and `render` would."""
        raise NotImplementedError

    def _normalize(self, x: Batch, after: After | None) -> Tensor:
        """The output for (B, C, H, W) or a packed list, followed by B maps."""
        raise NotImplementedError

    def _fuse(self, x: Images, augment: Augment | None = None) -> Tensor | None:
        images: Any = x
        kind = is_plain_call(x) and (images.shape, images.dtype, images.is_cpu or images.device)
        kernels = self._prepared.get(kind) if kind else None
        if kernels is None:
            if not (in_kernels(self.interpolation) and self._can_fuse()):
                return None
            images = admitted(self, x)
        after = data = None
        if augment:
            if (after := self._draw_after(images, augment)) is None:
                return None
            data = after.data

        key = after and after[1:]
        if data is not None and data.requires_grad:  # An augmentation with parameters that train.
            return self._normalize_each(images, after)
        if kernels and (kernel := kernels.get(key)) and (y := kernel(images, data)) is not None:
            return y
        call = functools.partial(self._normalize_each, images, after)
        if not (kind and is_builtin(self)):
            return call()
        y, kernel = call_and_prepare(call, images, data)
        prepared = self.__dict__.setdefault("_prepared", {})
        if len(prepared) >= _MOST_PREPARED:
            prepared.clear()
        prepared.setdefault(kind, {})[key] = kernel
        return y

    def _draw_after(self, x: Admitted, augment: Augment) -> After | None:
        """None for a list whose images each keep their own frame."""
        if not isinstance(x, list):
            return augment(x.shape[:-3], self._frame(x), x.device)
        return self.size and augment((len(x), *x[0].shape[:-3]), self._frame(x[0]), x[0].device)

    def _normalize_each(self, x: Admitted | Packed, after: After | None) -> Tensor:
        if isinstance(x, Tensor):
            return inputs.unfold(self._normalize(inputs.fold(x), after and after.flat()), x)
        if isinstance(x, Packed):
            return self._normalize(x, after and after.flat())

        def of_batch(batch: Batch, places: Places) -> Tensor:
            if after is None or places is None:
                return self._normalize_each(batch, after)
            data = after.data[indices(places, after.data, len(x))]
            return self._normalize_each(batch, after._replace(data=data))

        return sample_list(x, of_batch, packs=self.size is not None)

    def __setattr__(self, name: str, value: object) -> None:
        self.__dict__.pop("_prepared", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if key != "_prepared"}
