"""A normalizer as a transform of whole samples."""

from collections.abc import Mapping
from typing import Any, ClassVar

from torch import Tensor, nn
from torch.utils._pytree import tree_unflatten
from torchvision.transforms import v2

from .._options import CheckedOptions
from ..methods.base import if_given
from . import samples
from .mover import Mover
from .steps import as_normalizer, check_steps


class Canonicalize(CheckedOptions, v2.Transform):
    """Normalize a sample's image, and move everything else in the sample with it.

    Further images, masks, `BoundingBoxes` and `KeyPoints` follow the same warp; labels pass
    through. Each output has its input's type: tensor, PIL image or NumPy array. A dict of equally
    long lists, as Hugging Face passes a batch, is one sample a row. It works in v1 and v2
    `Compose`. A call with `weights=`, such as the sample's own mask, measures those.

    Args:
        norm: Any normalizer, or a `Jitter` of one. Or a `Sequential` of one and of layers that
            leave each pixel in its place, such as `Ink`, which apply to the measured image alone.

    >>> import torch, torchnorm as tn
    >>> image, label = Canonicalize(tn.MomentNorm(32))(torch.eye(28)[None], 7)
    >>> image.shape, label
    (torch.Size([1, 32, 32]), 7)
    """

    _checks: ClassVar = {"norm": check_steps}

    def __init__(self, norm: nn.Module) -> None:
        super().__init__()
        self.norm = norm

    def forward(self, *inputs: Any, weights: Any = None) -> Any:
        sample: Any = inputs if len(inputs) > 1 else inputs[0]
        if type(sample) is Tensor:
            return as_normalizer(self.norm)(sample, **if_given(weights))
        if isinstance(sample, Mapping) and not isinstance(sample, dict):
            sample = {key: sample[key] for key in sample}  # Hugging Face decodes on access.
        if (rows := samples.rows(sample)) is None:
            return self._sample(sample, weights)
        if weights is not None and len(weights) != len(rows):
            raise ValueError(f"weights must hold {len(rows)} maps, one a row; got {len(weights)}")
        done = [
            self._sample(row, None if weights is None else weights[i]) for i, row in enumerate(rows)
        ]
        return {
            key: column
            if all(new[key] is old[key] for new, old in zip(done, rows, strict=True))
            else [row[key] for row in done]
            for key, column in sample.items()
        }

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        image = flat_inputs[samples.measured(flat_inputs, [False] * len(flat_inputs))]
        return {"mover": Mover(as_normalizer(self.norm), image)}

    def transform(self, inpt: object, params: dict[str, Any]) -> Any:
        return params["mover"].move(inpt, params["mover"].role(inpt, False))

    def _sample(self, sample: object, weights: object) -> Any:
        leaves, named, spec = samples.flatten(sample)
        mover = Mover(as_normalizer(self.norm), leaves[samples.measured(leaves, named)], weights)
        roles = list(map(mover.role, leaves, named))
        # An image that nothing follows needs no warp, and takes the fused path.
        mover.is_alone = weights is None and all(role in ("measured", None) for role in roles)
        return tree_unflatten(list(map(mover.move, leaves, roles)), spec)
