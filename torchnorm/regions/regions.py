"""`Regions`."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from .eager import eager
from .runs import Runs, planes_of, ranges, runs_of, spread


class Table(NamedTuple):
    """A row for each object, on the host."""

    image: np.ndarray
    id: np.ndarray
    area: np.ndarray
    box: np.ndarray  # (N, 4)
    first: np.ndarray  # Its runs are those from this one
    last: np.ndarray  # up to this.


class Regions:
    """The objects of label maps, for `norm(x, regions=r)` and the functions of `moments`.

    An object is all the pixels of one image that have one id, connected or not. The order is by
    image, then by id. It keeps each object's runs of pixels, and not the maps.

    Args:
        labels: (H, W), a batch (B, H, W) or (B, 1, H, W), or a list of maps, as tensors, arrays or
            PIL pictures. 0 is the ground, and any other whole number an id.

    >>> import torchnorm as tn
    >>> labels = torch.zeros(40, 60, dtype=torch.int32)
    >>> labels[5:15, 10:30], labels[20:35, 40:45] = 7, 300
    >>> regions = Regions(labels)
    >>> regions.ids.tolist(), regions.areas.tolist(), regions.boxes[0].tolist()
    ([7, 300], [200, 75], [10, 5, 30, 15])
    >>> tn.PrincipalAxesNorm(16)(torch.rand(3, 40, 60), regions=regions).shape
    torch.Size([2, 3, 16, 16])
    """

    @eager
    def __init__(self, labels: Any) -> None:
        stacks = [planes_of("labels", one) for one in _listed("labels", labels)]
        for stack in stacks:
            if stack.ndim == 4 and stack.shape[1] != 1:
                raise ValueError(
                    f"labels must be (B, 1, H, W), with one channel; got {stack.shape}"
                )
            if stack.ndim == 3 and stack.shape[2] in (3, 4) and min(stack.shape[:2]) > 4:
                raise ValueError(
                    f"labels must hold ids, but {tuple(stack.shape)} looks like colours"
                )
        stacks = [stack.reshape(-1, *stack.shape[-2:]) for stack in stacks]
        runs = _joined(stacks, masks=False)
        order = np.lexsort((runs.label, runs.plane))
        runs = Runs(*(column[order] for column in runs))
        starts = np.diff(runs.plane, prepend=-1) | np.diff(runs.label, prepend=0)
        first = np.flatnonzero(starts)
        sizes = [tuple(stack.shape[1:]) for stack in stacks for _ in range(len(stack))]
        self._set(runs, first, runs.plane[first], runs.label[first], sizes, stacks[0].device)

    @classmethod
    @eager
    def from_masks(cls, masks: Any) -> Self:
        """One object for each mask. They may overlap, and their ids count from 1 in each image.

        Args:
            masks: Those of one image: (N, H, W), (N, 1, H, W) as detectors give them, or a list of
                (H, W). Or those of a batch: (B, N, H, W), or a list of (N, H, W). A floating mask
                holds what is over 0.5. An empty one keeps its place, and its warp is not `valid`.

        >>> Regions.from_masks(torch.stack([torch.eye(4), torch.ones(4, 4)])).areas.tolist()
        [4, 16]
        """
        stacks = [planes_of("masks", one) for one in _listed("masks", masks)]
        if len(stacks) == 1 and stacks[0].ndim == 4 and stacks[0].shape[1] != 1 and len(stacks[0]):
            stacks = list(stacks[0])
        of_one = all(stack.ndim == 2 for stack in stacks)
        stacks = [stack.reshape(-1, *stack.shape[-2:]) for stack in stacks]
        sizes = [tuple(stack.shape[1:]) for stack in stacks]
        if of_one and len(set(sizes)) > 1:
            raise ValueError(f"masks of one image must have one size; got {sorted(set(sizes))}")
        counts = np.array([len(stacks)] if of_one else [len(stack) for stack in stacks])
        image, place = ranges(0 * counts, counts)
        runs = _joined(stacks, masks=True)
        first = np.searchsorted(runs.plane, np.arange(len(image)))
        regions = cls.__new__(cls)
        regions._set(runs, first, image, place + 1, sizes[: len(counts)], stacks[0].device)
        return regions

    def _set(
        self,
        runs: Runs,
        first: np.ndarray,
        image: np.ndarray,
        ids: np.ndarray,
        sizes: Sequence[tuple[int, ...]],
        device: torch.device,
    ) -> None:
        """From runs in the order of their objects, and then of their rows."""
        last = np.append(first, len(runs.row))[1:]
        box, area = np.zeros((len(first), 4), np.int64), np.zeros(len(first), np.int64)
        if (full := last > first).any():
            at = first[full]
            left, right = np.minimum.reduceat(runs.start, at), np.maximum.reduceat(runs.stop, at)
            box[full] = np.stack([left, runs.row[at], right, runs.row[last[full] - 1] + 1], 1)
            area[full] = np.add.reduceat(runs.stop - runs.start, at)
        self._table = Table(image, ids, area, box, first, last)
        self._runs = torch.from_numpy(np.stack(runs[2:], 1)).to(device)
        self._sizes = tuple(sizes)

    @property
    def ids(self) -> Tensor:
        """(N,): each object's value in its label map."""
        return self._column(self._table.id)

    @property
    def images(self) -> Tensor:
        """(N,): the index of each object's image in the batch."""
        return self._column(self._table.image)

    @property
    def areas(self) -> Tensor:
        """(N,), in pixels."""
        return self._column(self._table.area)

    @property
    def boxes(self) -> Tensor:
        """(N, 4): x1, y1, x2, y2 on pixel edges, as `Warp.boxes` takes them."""
        return self._column(self._table.box)

    @eager
    def masks(self) -> Tensor:
        """(N, H, W), True on each object. They have the size of the largest image."""
        height, width = np.max([(0, 0), *self._sizes], 0).tolist()
        masks = self._runs.new_zeros(len(self), height, width, dtype=torch.bool)
        owner, runs = runs_in(self)
        run, x = spread(runs[:, 1], runs[:, 2])
        masks[owner[run], runs[run, 0], x] = True
        return masks

    def to(self, device: torch.device | str) -> Self:
        """The same objects on another device."""
        moved = copy.copy(self)
        moved._runs = self._runs.to(device)
        return moved

    @eager
    def __getitem__(self, index: Any) -> Self:
        """Some of them, as in `regions[regions.areas > 50]`. One index gives a length of 1."""
        index = index.cpu().numpy() if isinstance(index, Tensor) else index
        chosen = np.arange(len(self))[index].reshape(-1)
        some = copy.copy(self)
        some._table = Table(*(column[chosen] for column in self._table))
        return some

    def __len__(self) -> int:
        return len(self._table.id)

    def __repr__(self) -> str:
        return (
            f"Regions({len(self)} objects, {len(self._sizes)} image{'s' * (len(self._sizes) != 1)})"
        )

    @eager
    def _column(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, device=self._runs.device)


def _listed(name: str, maps: Any) -> Sequence[Any]:
    if not isinstance(maps, (list, tuple)):
        return [maps]
    if not maps:
        raise ValueError(f"{name} is an empty list; a (0, H, W) tensor has no objects")
    return maps


def _joined(stacks: Sequence[Tensor], masks: bool) -> Runs:
    """The runs of them all, with the planes numbered through."""
    found, before = [], 0
    for stack in stacks:
        runs = runs_of(stack, masks)
        found.append(runs._replace(plane=runs.plane + before))
        before += len(stack)
    return found[0] if len(found) == 1 else Runs(*map(np.concatenate, zip(*found, strict=True)))


def runs_in(regions: Regions) -> tuple[Tensor, Tensor]:
    """Each run's object (R,), and its row, first column and the column past its last (R, 3)."""
    found = ranges(regions._table.first, regions._table.last)
    owner, run = (torch.from_numpy(values).to(regions._runs.device) for values in found)
    return owner, regions._runs[run]
