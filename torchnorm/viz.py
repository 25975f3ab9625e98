"""Pictures of what normalizers do. Needs matplotlib, the `viz` extra."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from ._inputs import check_tensor
from ._numeric import to_float
from .reading import read
from .warp import Warp

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError('torchnorm.viz needs the "viz" extra: pip install matplotlib') from error

__all__ = ["compare", "frames", "superpositions"]

Methods = Mapping[str, Callable[[Any], Tensor]]


def _sheet(rows: Sequence[str], columns: int, aspect: float = 1) -> tuple[Figure, Any]:
    if not columns:
        raise ValueError("images must hold at least one image; got none")
    figure = Figure(figsize=(0.75 * aspect * columns + 1.6, 0.75 * len(rows)), layout="constrained")
    axes = figure.subplots(len(rows), columns, squeeze=False)
    for axis in axes.flat:
        axis.set(xticks=[], yticks=[])
    for axis, name in zip(axes[:, 0], rows, strict=True):
        axis.set_ylabel(name, rotation=0, ha="right", va="center", fontsize=9)
    return figure, axes


def _show(axis: Axes, image: Tensor) -> None:
    image = read(image)
    if image.ndim > 3:
        raise ValueError(f"each image must be (C, H, W) or (H, W); got {tuple(image.shape)}")
    image = to_float(image.detach().cpu()).reshape(-1, *image.shape[-2:])
    image = image.movedim(0, 2) if len(image) == 3 else image.mean(0)
    image = image.nan_to_num()
    low = image.min()
    high = image.max()
    axis.imshow(
        ((image - low) / (high - low).clamp(min=1e-12)).numpy(), cmap="gray", vmin=0, vmax=1
    )


def compare(images: Tensor | Sequence[Tensor], methods: Methods) -> Figure:
    """A sheet with the images in its first row, and one row for each named method.

    Args:
        images: A batch or a list of them.
        methods: Functions of images, by the names to show.

    >>> import torchnorm as tn
    >>> len(compare([torch.eye(9)], {"moment": tn.MomentNorm(8)}).axes)
    2
    """
    figure, axes = _sheet(["input", *methods], len(images))
    for column, image in zip(axes.T, images, strict=True):
        _show(column[0], image)
        for axis, method in zip(column[1:], methods.values(), strict=True):
            _show(axis, method(image))
    return figure


def _frame_outline(warp: Warp) -> Tensor:
    height, width = warp.size
    corners = torch.tensor([[0.0, 0], [width, 0], [width, height], [0, height], [0, 0]]) - 0.5
    t = torch.linspace(0, 1, 17)[:, None, None]
    edges = torch.lerp(corners[:-1], corners[1:], t).transpose(0, 1).flatten(0, 1)
    return warp.to("cpu").inverse().points(edges).detach()


def frames(images: Tensor | Sequence[Tensor], methods: Mapping[str, Any]) -> Figure:
    """Each normalizer's output frame, drawn over the input. A dot marks its top left corner.

    Args:
        images: A batch or a list of them.
        methods: Normalizers, by the names to show.

    >>> import torchnorm as tn
    >>> len(frames([torch.eye(9)], {"box": tn.BoxNorm(8)}).axes[0].lines)
    1
    """
    figure, axes = _sheet(list(methods), len(images))
    for row, norm in zip(axes, methods.values(), strict=True):
        for axis, image in zip(row, images, strict=True):
            _show(axis, image)
            x, y = _frame_outline(norm.estimate(image)).T.numpy()
            axis.plot(x, y, "-o", color="tab:orange", markevery=[0], markersize=3, linewidth=1)
    return figure


def superpositions(images: Tensor, labels: Tensor, methods: Methods) -> Figure:
    """Each class's mean image, as it came and after each method. Sharper is better.

    Args:
        images: A batch or a list of them.
        labels: The class of each.
        methods: Functions of images, by the names to show.

    >>> len(superpositions(torch.rand(4, 1, 8, 8), torch.tensor([0, 1, 0, 1]), {}).axes)
    2
    """
    if check_tensor("labels", labels).shape != (len(images),):
        raise ValueError(f"labels must have shape ({len(images)},); got {tuple(labels.shape)}")
    classes = labels.unique()
    figure, axes = _sheet(["input", *methods], len(classes))
    for row, batch in zip(axes, [images, *(m(images) for m in methods.values())], strict=True):
        for axis, label in zip(row, classes, strict=True):
            _show(axis, to_float(batch[labels == label]).mean(0))
    return figure
