"""QuickDraw's drawings, from files, from lines of JSON and from records."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..reading.documents import is_source, name_of, text_of

_VISIBLE = re.compile(r"\S")
_JSON = re.compile(r"[\s\ufeff]*([\[{]|$)")
_DECODER = json.JSONDecoder()


def words_of(item: object, name: str) -> Iterator[list[list]]:
    """The strokes of each drawing in a file, in text, or in a drawing. Errors call it `name`."""
    if not is_source(item):
        yield _word(item, name)
        return
    if isinstance(item, str) and (not _JSON.match(item) or os.path.isfile(item)):
        item = Path(item)
    text = text_of(item)
    name = name_of(item, name)
    if not text.strip() and not isinstance(item, str | bytes):  # A line may be blank.
        raise ValueError(f"{name} holds no drawings: it is empty, or was read to its end")
    for line, value in _values(text, name):
        place = f"{name}, line {line}: "
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from (_word(record, f"{place}records[{r}]") for r, record in enumerate(value))
        else:
            yield _word(value, f"{place}drawing")


def _values(text: str, name: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value, with the line that it starts on. It may go on over further lines."""
    line, counted, end = 1, 0, 0
    while found := _VISIBLE.search(text, end):
        line = line + text.count("\n", counted, found.start())
        counted = found.start()
        try:
            value, end = _DECODER.raw_decode(text, found.start())
        except json.JSONDecodeError as error:
            is_garbled = "\ufffd" in text[found.start() : error.pos + 1]
            cause = "save it as UTF-8" if is_garbled else error
            raise ValueError(f"{name}, line {line}: it is no QuickDraw JSON: {cause}") from None
        yield line, value


def _word(drawing: object, name: str) -> list[list]:
    if isinstance(drawing, dict):
        if "drawing" not in drawing:
            raise ValueError(f'{name} is missing: the record has no "drawing", only {[*drawing]}')
        drawing = drawing["drawing"]
    if not isinstance(drawing, Iterable) or isinstance(drawing, str):
        raise ValueError(f"{name} must be a list of strokes; got {type(drawing).__name__}")
    return [_points(stroke, f"{name}[{s}]") for s, stroke in enumerate(drawing)]


def _points(stroke: object, name: str) -> list:
    message = f"{name} must be [xs, ys] or [xs, ys, times], equally long"
    try:
        array = np.array(stroke, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(message) from None
    if array.ndim != 2 or len(array) not in (2, 3):
        raise ValueError(
            f"{message}; got {array.shape}. pad takes strokes that are lists of points"
        )
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"{name}[{row}][{column}] must be a number; it is null, NaN or infinite")
    return array.T.tolist()
