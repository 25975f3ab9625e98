"""kornia's geometric augmentations, asked for their matrices alone."""

from typing import Any

import torch
from torch import Tensor

from ..warp import matrices
from .strengths import strengths_of

Size = tuple[int, int]


def check_augmentation(name: str, augmentation: object) -> Any:
    if strengths_of(augmentation):
        return augmentation
    return _check_kornia(augmentation)


def _check_kornia(augmentation: object) -> Any:
    from kornia.augmentation import AugmentationSequential, GeometricAugmentationBase2D

    if isinstance(augmentation, AugmentationSequential):
        # kornia does not publish the mode. Nested, such a sequence would be left out in silence.
        if getattr(augmentation, "_transformation_matrix_arg", None) == "skip":
            raise ValueError(
                'Jitter needs matrices, and a sequence with transformation_matrix_mode="skip" '
                "keeps none. Leave that argument out"
            )
        for step in augmentation.children():
            _check_kornia(step)
    elif not isinstance(augmentation, GeometricAugmentationBase2D):
        raise TypeError(
            "augmentation must be torchvision's RandomAffine or RandomRotation, one of kornia's "
            "that has a matrix, or an AugmentationSequential of kornia's; got "
            f"{type(augmentation).__module__}.{type(augmentation).__name__}. Apply any other to "
            "Jitter's output"
        )
    return augmentation


def _size_after(step: Any, drawn: dict[str, Tensor], blank: Tensor) -> Size:
    if "output_size" in drawn and bool((drawn["batch_prob"] > 0.5).all()):
        return tuple(drawn["output_size"][0].tolist())
    if type(step).__module__.startswith("kornia.") and "size" not in step.flags:
        return blank.shape[2], blank.shape[3]
    return tuple(step(blank.clone(), drawn).shape[-2:])  # Only running it will tell.


def _follow(step: Any, drawn: Any, blank: Tensor) -> tuple[Tensor, Size]:
    """The matrices and the size for parameters that are `drawn`: a list of them for a sequence."""
    if isinstance(drawn, dict):
        matrix = step.generate_transformation_matrix(blank, drawn, step.flags).to(blank.device)
        return matrix, _size_after(step, drawn, blank)
    matrix = torch.eye(3, device=blank.device)
    size = blank.shape[2], blank.shape[3]
    for name, own in drawn:
        found, size = _follow(step.get_submodule(name), own, _blank(len(blank), size, blank.device))
        matrix = matrices.product(found, matrix)
    return matrix, size


def _blank(count: int, size: Size, device: torch.device) -> Tensor:
    return torch.zeros((), device=device).expand(count, 1, *size)


def matrices_from(
    augmentation: Any, count: int, size: Size, device: torch.device
) -> tuple[Tensor, Size]:
    """The (count, 3, 3) that a call on images of this size would apply, and its output's size."""
    blank = _blank(count, size, device)
    with torch.autocast(device.type, enabled=False):
        matrix, size = _follow(augmentation, augmentation.forward_parameters(blank.shape), blank)
    return matrix.expand(count, 3, 3), size
