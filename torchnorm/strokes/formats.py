"""Other layouts of pen strokes: QuickDraw, Sketch-RNN's pen states, and InkML."""

from collections.abc import Iterable, Sequence
from typing import Any

from torch import Tensor

from .._numeric import to_float
from ..reading.documents import is_source
from . import inkml, quickdraw
from .batch import Strokes, as_numbers, is_pen_states, pad_points


def _named(name: str, given: object) -> Iterable[tuple[Any, str]]:
    """The items of an argument, each with what errors call it. One file or text is one item."""
    if is_source(given):
        return [(given, name)]
    if not isinstance(given, Iterable) or isinstance(given, dict):
        raise TypeError(f"{name} must be a list, a file or its text; got {type(given).__name__}")
    return ((item, f"{name}[{index}]") for index, item in enumerate(given))


def from_quickdraw(drawings: object) -> Strokes:
    """One batch from QuickDraw's drawings, in which each drawing is one word.

    The points are (B, N, 2), or (B, N, 3) with times. A value that is null or not finite raises a
    `ValueError` that gives its place.

    Args:
        drawings: An .ndjson file, as a path, an open file or its text. It may also be a list or an
            iterator of such files, of their lines, of records, or of drawings. A record is a dict
            with a "drawing", and a drawing is a list of [xs, ys] or [xs, ys, times] strokes.

    >>> from_quickdraw([[[[0, 5, 9], [1, 1, 4]]]]).points.tolist()
    [[[0.0, 1.0], [5.0, 1.0], [9.0, 4.0]]]
    >>> from_quickdraw(['{"word": "dash", "drawing": [[[0, 9], [4, 4]]]}']).points.tolist()
    [[[0.0, 4.0], [9.0, 4.0]]]
    """
    items = _named("drawings", drawings)
    return pad_points([word for item, name in items for word in quickdraw.words_of(item, name)])


def from_pen_states(rows: object) -> Strokes:
    """One batch from Sketch-RNN's (B, N, 5) rows: dx, dy, and the one-hot of down, up and end.

    Up marks a stroke's last point. The first row of end, or of zeros, and all after it are padding.

    Args:
        rows: A tensor or an array.

    >>> rows = [[1, 0, 1, 0, 0], [1, 0, 0, 1, 0], [0, 5, 0, 1, 0], [0, 0, 0, 0, 1]]
    >>> from_pen_states([rows]).stroke.tolist()
    [[0, 0, 1, -1]]
    """
    rows = to_float(rows) if isinstance(rows, Tensor) else as_numbers(rows).float()
    if rows.ndim != 3 or not is_pen_states(rows):
        raise ValueError(
            f"rows must be (B, N, 5), and end in a one-hot state; got {tuple(rows.shape)}. "
            "Strokes.from_deltas takes rows of dx, dy and pen-up"
        )
    drawing = (rows[..., 2] + rows[..., 3] > 0.5).long().cumprod(1)
    return Strokes.from_deltas(rows[..., [0, 1, 3]], drawing.sum(1))


def from_inkml(sources: object, *, channels: Sequence[str] = ("X", "Y")) -> Strokes:
    """One batch from InkML documents, in which each document is one word.

    The points are (B, N, len(channels)). Traces of the lifted pen are left out.

    Args:
        sources: A path, an open file or the XML itself, or a list of those. A file is read in the
            encoding that it declares.
        channels: The names of those to keep, x and y first.

    >>> from_inkml(["<ink><trace>10 0, '2 '1, 2 1</trace></ink>"]).points.tolist()
    [[[10.0, 0.0], [12.0, 1.0], [14.0, 2.0]]]
    """
    items = _named("sources", sources)
    return pad_points([inkml.word_of(source, channels, name) for source, name in items])
