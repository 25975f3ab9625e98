"""The traces of an InkML document."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

from ..reading.documents import is_source, name_of, text_of

# A value of an InkML trace, with the mark that makes it and those after it differences.
_VALUE = re.compile(r"""\s*([!'"]?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[TF*?])""")
_ORDERS = {"!": 0, "'": 1, '"': 2}


def word_of(source: object, channels: Sequence[str], name: str) -> list[list]:
    """The strokes of one document. Errors call it `name`, unless it is a file."""
    if isinstance(source, str) and "<" not in source:
        source = Path(source)
    try:
        return _word(_document(source), channels)
    except (ElementTree.ParseError, ValueError) as error:
        raise ValueError(f"cannot read {name_of(source, name)} as InkML: {error}") from None


def _document(source: object) -> ElementTree.Element:
    if not is_source(source):
        raise ValueError(f"it is a {type(source).__name__}, and no path, file or XML")
    root = ElementTree.fromstring(text_of(source).strip())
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
