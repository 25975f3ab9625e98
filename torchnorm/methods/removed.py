"""What a normalizer removes, as a table for a classifier."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..dispatch.lists import map_images
from ..ink.background import find_paper
from ..moments.objects import region_moments
from ..moments.shape import Shape, measure_shape, shape_of
from ..reading import Images, admit
from ..regions import Regions
from ..regions.windows import check_regions
from .base import Normalizer


def features_of(
    norm: Normalizer,
    columns: Callable[[Shape], list[Tensor]],
    x: Images,
    regions: Regions | None,
    order: int,
) -> Tensor:
    """The centroid, and then the `columns` of moments up to `order`. An invalid row is zeros."""

    def table(shape: Shape) -> Tensor:
        rows = torch.stack([*shape.centre.unbind(1), *columns(shape)], 1)
        return torch.where(shape.valid[:, None], rows, 0)

    def of_batch(batch: Tensor) -> Tensor:
        return table(measure_shape(batch, find_paper(batch, norm.background), order))[:, None, None]

    images = admit(x, norm)
    first = images if isinstance(images, Tensor) else images[0]
    if regions is not None:
        check_regions(regions, images)
        return table(shape_of(*region_moments(regions, order))).to(first.device, torch.float32)
    row = map_images(of_batch, images)[..., 0, :]
    return row if first.ndim == 2 else row[..., 0, :]
