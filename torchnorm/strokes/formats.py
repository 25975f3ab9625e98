"""Other layouts of pen strokes: QuickDraw, Sketch-RNN's pen states, and InkML."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import torch
from torch import Tensor

from .._numeric import to_float
from .batch import Strokes, is_pen_states, pad_points

# A value of an InkML trace, with the mark that makes it and those after it differences.
_VALUE = re.compile(r"""\s*([!'"]?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[TF*?])""")
_ORDERS = {"!": 0, "'": 1, '"': 2}


def from_quickdraw(drawings: Sequence[Any]) -> Strokes:
    """One batch from drawings, each a list of [xs, ys] or [xs, ys, times] strokes.

    A drawing may also be a whole QuickDraw record, the dict that has it under "drawing".

    >>> from_quickdraw([[[[0, 5, 9], [1, 1, 4]]]]).points.tolist()
    [[[0.0, 1.0], [5.0, 1.0], [9.0, 4.0]]]
    """
    if not isinstance(drawings, list | tuple):
        raise TypeError(f"drawings must be a list of drawings; got {type(drawings).__name__}")
    words = []
    for d, drawing in enumerate(drawings):
        strokes = drawing["drawing"] if isinstance(drawing, dict) else drawing
        words.append([_points(stroke, f"drawings[{d}][{s}]") for s, stroke in enumerate(strokes)])
    return pad_points(words)


def _points(stroke: Any, name: str) -> list:
    message = f"{name} must be [xs, ys] or [xs, ys, times], equally long"
    try:
        array = np.array(stroke, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if array.ndim != 2 or len(array) not in (2, 3):
        raise ValueError(
            f"{message}; got {array.shape}. pad takes strokes that are lists of points"
        )
    return array.T.tolist()


def from_pen_states(rows: Any) -> Strokes:
    """One batch from Sketch-RNN's (B, N, 5) rows: dx, dy, and the one-hot of down, up and end.

    Up marks a stroke's last point. The first row of end, or of zeros, and all after it are padding.

    >>> rows = [[1, 0, 1, 0, 0], [1, 0, 0, 1, 0], [0, 5, 0, 1, 0], [0, 0, 0, 0, 1]]
    >>> from_pen_states([rows]).stroke.tolist()
    [[0, 0, 1, -1]]
    """
    rows = to_float(rows) if isinstance(rows, Tensor) else torch.tensor(np.array(rows, np.float32))
    if rows.ndim != 3 or not is_pen_states(rows):
        raise ValueError(
            f"rows must be (B, N, 5), and end in a one-hot state; got {tuple(rows.shape)}. "
            "Strokes.from_deltas takes rows of dx, dy and pen-up"
        )
    drawing = (rows[..., 2] + rows[..., 3] > 0.5).long().cumprod(1)
    return Strokes.from_deltas(rows[..., [0, 1, 3]], drawing.sum(1))


def from_inkml(sources: Sequence[Any], *, channels: Sequence[str] = ("X", "Y")) -> Strokes:
    """One batch from InkML documents: paths, open files, or the XML itself. Each is one word.

    `channels` names what to keep, x and y first. Traces of the lifted pen are left out.

    >>> from_inkml(["<ink><trace>10 0, '2 '1, 2 1</trace></ink>"]).points.tolist()
    [[[10.0, 0.0], [12.0, 1.0], [14.0, 2.0]]]
    """
    if not isinstance(sources, list | tuple):
        raise TypeError(f"sources must be a list of documents; got {type(sources).__name__}")
    words = []
    for index, source in enumerate(sources):
        try:
            words.append(_word(_document(source), channels))
        except (ElementTree.ParseError, ValueError) as error:
            name = source if isinstance(source, os.PathLike) else f"sources[{index}]"
            raise ValueError(f"cannot read {name} as InkML: {error}") from None
    return pad_points(words)


def _document(source: Any) -> ElementTree.Element:
    if not isinstance(source, str | bytes | os.PathLike) and not hasattr(source, "read"):
        raise ValueError(f"it is a {type(source).__name__}, and no path, file or XML")
    if isinstance(source, bytes) or (isinstance(source, str) and "<" in source):
        root = ElementTree.fromstring(source.strip())
    else:
        root = ElementTree.parse(source).getroot()
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "ink":
        raise ValueError(f"its root is <{root.tag}>, not <ink>")
    return root


def _columns(root: ElementTree.Element, wanted: Sequence[str]) -> tuple[tuple[int, int], ...]:
    """Each wanted channel's place among a point's values, and its sign."""
    found = set()
    layouts = [[c.attrib for c in layout.iter("channel")] for layout in root.iter("traceFormat")]
    for channels in layouts or [[{"name": "X"}, {"name": "Y"}]]:
        names = [channel.get("name", "").upper() for channel in channels]
        if missing := [name for name in wanted if name.upper() not in names]:
            raise ValueError(f"it has the channels {names}, and not {missing}")
        places = [names.index(name.upper()) for name in wanted]
        found.add(tuple((i, -1 if channels[i].get("orientation") == "-ve" else 1) for i in places))
    if len(found) > 1:
        raise ValueError("its trace formats order these channels in different ways")
    return found.pop()


def _word(root: ElementTree.Element, channels: Sequence[str]) -> list[list]:
    columns = _columns(root, channels)
    traces = [trace.text or "" for trace in root.iter("trace") if trace.get("type") != "penUp"]
    return [list(_trace(text, columns)) for text in traces]


def _trace(text: str, columns: Sequence[tuple[int, int]]) -> Iterator[list[float]]:
    orders = [0] * len(columns)
    states = [[0.0, 0.0, 0.0] for _ in columns]  # Each channel's value and two differences.
    for point in filter(str.strip, text.split(",")):
        values = _VALUE.findall(point)
        if _VALUE.sub("", point).strip() or len(values) <= max(place for place, _ in columns):
            raise ValueError(f"{point.strip()!r} is no point")
        for c, ((place, _), state) in enumerate(zip(columns, states, strict=True)):
            mark, value = values[place]
            order = orders[c] = _ORDERS.get(mark, orders[c])
            number = state[order] if value in "*?" else float({"T": 1, "F": 0}.get(value, value))
            step = (number - state[0], number, state[1] + number)[order]
            state[:] = state[0] + step, step, step - state[1]
        yield [sign * state[0] for (_, sign), state in zip(columns, states, strict=True)]
