"""Words of any number of strokes and points as one padded batch."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from .._inputs import check_tensor
from .._numeric import is_traced, to_float
from ..warp import matrices

# Strokes of two or three points with more channels than this are [xs, ys].
_MOST_CHANNELS = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Strokes:
    """A batch of B words, as `pad` makes it.

    Args:
        points: (B, N, D): x, y and any further channels, and 0 in the padding.
        stroke: (B, N): the number of each point's stroke within its word, and -1 in the padding.
        counts: (B,): each word's number of strokes, empty ones included.

    >>> words = pad([[[[0, 0], [1, 1]], [[2, 0]]]])
    >>> words.stroke.tolist(), words.counts.tolist()
    ([[0, 0, 1]], [2])
    """

    points: Tensor
    stroke: Tensor
    counts: Tensor

    @property
    def mask(self) -> Tensor:
        """(B, N): True at real points."""
        return self.stroke >= 0

    @property
    def lengths(self) -> Tensor:
        """(B,): each word's number of points."""
        return self.mask.sum(1)

    def to(self, *args: Any, **kwargs: Any) -> "Strokes":
        """As `Tensor.to`. A dtype applies to the points."""
        points = self.points.to(*args, **kwargs)
        wait = {"non_blocking": kwargs.get("non_blocking", False)}
        return Strokes(points, *(t.to(points.device, **wait) for t in (self.stroke, self.counts)))

    def pin_memory(self) -> "Strokes":
        return self._change(lambda t: t.pin_memory())

    def tolist(self) -> list[list[Tensor]]:
        """Each word as a list of (n, D) strokes: the reverse of `pad`."""
        return [
            list(points[stroke >= 0].split(stroke[stroke >= 0].bincount(minlength=n).tolist()))
            if n
            else []
            for points, stroke, n in zip(
                self.points, self.stroke, self.counts.tolist(), strict=True
            )
        ]

    def to_deltas(self) -> Tensor:
        """(B, N, D + 1) rows of dx, dy, pen-up, then further channels; zeros in the padding.

        The first step is from the origin. Pen-up is 1 at the last point of each stroke.
        """
        moves = self.points[..., :2] - F.pad(self.points[:, :-1, :2], (0, 0, 1, 0))
        lifted = self.stroke != F.pad(self.stroke[:, 1:], (0, 1), value=-1)
        rows = torch.cat([moves, lifted[..., None].to(moves.dtype), self.points[..., 2:]], 2)
        return torch.where(self.mask[..., None], rows, 0)

    @classmethod
    def from_deltas(cls, rows: Tensor, lengths: Tensor | None = None) -> "Strokes":
        """The reverse of `to_deltas`. Without `lengths`, trailing rows of zeros are padding."""
        rows = to_float(check_tensor("rows", rows))
        if rows.ndim != 3 or rows.shape[2] < 3:
            raise ValueError(f"rows must be (B, N, 3 or more); got {tuple(rows.shape)}")
        _check_deltas(rows)
        rows = rows if rows.shape[1] else F.pad(rows, (0, 0, 0, 1))
        place = torch.arange(rows.shape[1], device=rows.device)
        if lengths is None:
            lengths = ((rows != 0).any(2) * (place + 1)).amax(1)
        elif check_tensor("lengths", lengths).shape != rows.shape[:1]:
            raise ValueError(f"lengths must have shape ({len(rows)},); got {tuple(lengths.shape)}")
        mask = place < lengths.to(rows.device)[:, None]
        lifted = (rows[..., 2] > 0.5).long()
        stroke = torch.where(mask, lifted.cumsum(1) - lifted, -1)
        points = torch.cat([rows[..., :2].cumsum(1), rows[..., 3:]], 2)
        return cls(torch.where(mask[..., None], points, 0), stroke, stroke.amax(1) + 1)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: Any) -> "Strokes":
        """Some of the words. One word is a batch of one."""
        return self._change(lambda t: t[[index] if isinstance(index, int) else index])

    def _change(self, function: Callable[[Tensor], Tensor]) -> "Strokes":
        return Strokes(function(self.points), function(self.stroke), function(self.counts))


def is_pen_states(rows: Tensor) -> bool:
    """Whether (..., 5) rows end in a one-hot state, or in the zeros of padding."""
    if rows.shape[-1] != 5:
        return False
    states = to_float(rows[..., 2:])
    return bool((((states == 0) | (states == 1)).all(-1) & (states.sum(-1) <= 1)).all())


def _refuse_pen_states(rows: Tensor) -> None:
    # Rows of dx, dy, pen-up and two channels of zeros are one-hot too, but have no later state.
    if is_pen_states(rows) and rows[..., 3:].any():
        raise ValueError("these are five-column pen states: use strokes.from_pen_states")


def _check_deltas(rows: Tensor) -> None:
    if is_traced(rows) or rows.is_meta:
        return
    _refuse_pen_states(rows)
    if rows.shape[1] in (2, 3) and (rows[..., 2] > 1).any():
        raise ValueError(
            f"rows must have pen-up, 0 or 1, in their third column; got {rows[..., 2].max():g}. "
            "For [xs, ys] strokes use strokes.from_quickdraw"
        )


def _check_layout(strokes: Sequence[Tensor]) -> None:
    """In QuickDraw every stroke has two rows, or three, and as many columns as it has points."""
    rows, columns = ({stroke.shape[axis] for stroke in strokes} for axis in (0, 1))
    if rows in ({2}, {3}) and max(columns) > max(3, *rows):
        message = (
            f"each stroke in words has {max(rows)} points of up to {max(columns)} channels. For "
            "[xs, ys] strokes use strokes.from_quickdraw"
        )
        if len(columns) > 1 or max(columns) > _MOST_CHANNELS:
            raise ValueError(message)
        warnings.warn(f"torchnorm: {message}", stacklevel=4)
    if columns == {5}:
        _refuse_pen_states(torch.cat(list(strokes)))


def check_strokes(strokes: object) -> Strokes:
    if not isinstance(strokes, Strokes):
        kind = type(strokes).__name__
        raise TypeError(f"strokes must be a batch from torchnorm.strokes.pad; got {kind}")
    return strokes


def moved(strokes: Strokes, matrix: Tensor) -> Strokes:
    """The words with x and y mapped through (B, 3, 3)."""
    x, y = matrices.apply(matrix, *to_float(strokes.points[..., :2]).unbind(2))
    xy = torch.where(strokes.mask[..., None], torch.stack([x, y], 2), 0).to(strokes.points.dtype)
    return dataclasses.replace(strokes, points=torch.cat([xy, strokes.points[..., 2:]], 2))


def as_numbers(values: object) -> Tensor:
    """Nested lists or an array as float64. NumPy alone would turn a None into NaN."""
    array = np.array(values, dtype=np.float64)
    if np.isnan(array).any() and None in np.array(values, dtype=object):
        raise ValueError("a value is None")
    return torch.from_numpy(array)


def _stroke(stroke: object, name: str) -> Tensor:
    if not isinstance(stroke, Tensor):
        try:
            stroke = as_numbers(stroke)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be (n, 2 or more) numbers: {error}") from None
    if len(stroke.shape) and not len(stroke):
        return stroke
    if stroke.ndim != 2 or stroke.shape[1] < 2:
        raise ValueError(
            f"{name} must be a stroke, (n, 2 or more); got {tuple(stroke.shape)}. words is a list "
            "of words, each a list of strokes. For other layouts see strokes.from_quickdraw and "
            "strokes.from_pen_states"
        )
    return stroke


def _is_labelled(sample: object) -> bool:
    if not isinstance(sample, tuple) or len(sample) != 2:
        return False
    label = sample[1]
    return isinstance(label, str | Number) or (isinstance(label, Tensor) and label.ndim == 0)


def pad(words: Sequence[Any]) -> Any:
    """One `Strokes` batch from words.

    The first two channels are x and y. Points are float32, or float64 if a tensor or array is, or
    if a value, such as a time stamp, is too large for float32 to count in ones.

    As a DataLoader's `collate_fn` it also takes (word, label) pairs, and gives (batch, labels).

    Args:
        words: Each is a list of (n, D) strokes: tensors, arrays or lists.

    >>> batch = pad([[[[0, 0], [1, 2]], [[3, 3]]], [[[5, 5]]]])
    >>> batch.points.shape, batch.stroke.tolist()
    (torch.Size([2, 3, 2]), [[0, 0, 1], [0, -1, -1]])
    """
    if not isinstance(words, (list, tuple)):
        raise TypeError(f"words must be a list of words; got {type(words).__name__}")
    if words and all(map(_is_labelled, words)):
        return pad([w for w, _ in words]), torch.utils.data.default_collate([y for _, y in words])
    return pad_points(words, _check_layout)


def pad_points(
    words: Sequence[Any], check: Callable[[list[Tensor]], None] | None = None
) -> Strokes:
    """`pad` without labels. `check` sees the strokes that are not empty."""
    parts = []
    owners = []
    wide = False
    for w, word in enumerate(words):
        if not isinstance(word, list | tuple | Tensor | np.ndarray):
            raise TypeError(
                f"words[{w}] must be a list of strokes; got {type(word).__name__}. For documents "
                "and records use strokes.from_inkml or strokes.from_quickdraw"
            )
        for s, given in enumerate(word):
            wide |= str(getattr(given, "dtype", "")).endswith("float64")
            if len(stroke := _stroke(given, f"words[{w}][{s}]")):
                parts.append(stroke)
                owners.append((w, s, len(stroke)))
    if check and parts:
        check(parts)
    if len(channels := {part.shape[1] for part in parts}) > 1:
        raise ValueError(f"all strokes in words must have as many channels; got {sorted(channels)}")

    flat = torch.cat(parts) if parts else torch.zeros(0, 2)
    wide = wide or bool((flat.abs().float() > 2**24).any())
    flat = flat.to(torch.float64 if wide else torch.float32)
    table = torch.tensor(owners, dtype=torch.long).view(-1, 3)
    word, stroke = table[:, :2].repeat_interleave(table[:, 2], 0).to(flat.device).unbind(1)
    lengths = word.bincount(minlength=len(words))
    longest = max([1, *lengths.tolist()])
    mask = torch.arange(longest, device=flat.device) < lengths[:, None]
    points = flat.new_zeros(*mask.shape, flat.shape[1]).index_put((mask,), flat)
    numbers = stroke.new_full(mask.shape, -1).index_put((mask,), stroke)
    return Strokes(points, numbers, stroke.new_tensor([len(word) for word in words]))
