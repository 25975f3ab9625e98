"""What a PAGE or an ALTO file says of its lines, in its reading order."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..reading.documents import text_of

Points = list[tuple[float, float]]


class Entry(NamedTuple):
    """One line. A file may leave out either shape."""

    name: str  # Its id, or else its number.
    baseline: Points
    polygon: Points
    text: str


class Layout(NamedTuple):
    """One page."""

    entries: list[Entry]
    size: tuple[float, float] | None  # The height and the width that its coordinates refer to.
    image: str  # The name that it gives its image.


class _Builder(ElementTree.TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ValueError("it has a <!DOCTYPE>, which may declare entities. Those are not expanded")


def _numbers(text: str, what: str) -> list[float]:
    try:
        numbers = [float(part) for part in re.findall(r"[^\s,()]+", text)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise ValueError(f"{what} must be numbers; got {text[:60]!r}")
    return numbers


def _points(text: str, what: str) -> Points:
    if len(numbers := _numbers(text, what)) % 2:
        raise ValueError(f"{what} must be pairs of x and y; got {len(numbers)} numbers")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _size(page: Element, height: str, width: str) -> tuple[float, float] | None:
    sides = _numbers(f"{page.get(height, '')} {page.get(width, '')}", "the page's size")
    return (sides[0], sides[1]) if len(sides) == 2 and min(sides) > 0 else None


def _stated_index(element: Element) -> int | None:
    """Its place among its siblings, by PAGE's attribute or by Transkribus's."""
    custom = re.search(r"readingOrder\s*\{[^}]*?\bindex:\s*(\d+)", element.get("custom", ""))
    index = element.get("index", custom[1] if custom else None)
    return None if index is None else int(index)


def _by_index(elements: Iterable[Element]) -> list[Element]:
    """Those without an index stay behind the one that they follow."""
    places = {}
    index = -1
    for element in elements:
        index = index if (stated := _stated_index(element)) is None else stated
        places[element] = index
    return sorted(places, key=places.__getitem__)


def _named(group: Element, attribute: str) -> Iterator[str]:
    """The ids in a reading order. A group's own comes before those of its members."""
    for member in _by_index(group):
        yield from member.get(attribute, "").split()
        yield from _named(member, attribute)


def _ordered_lines(page: Element, names: Iterable[str], attribute: str) -> list[Element]:
    """Each line takes the place of the innermost element that is named. The others come last."""
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(names))}

    def ranked(element: Element, rank: int) -> Iterator[tuple[int, Element]]:
        rank = ranks.get(element.get(attribute, ""), rank)
        if element.tag == "TextLine":  # ALTO may name its words in its place.
            words = [ranks[name] for word in element if (name := word.get(attribute)) in ranks]
            yield min(words, default=rank), element
        else:
            for child in _by_index(element):
                yield from ranked(child, rank)

    return [line for _, line in sorted(ranked(page, len(ranks)), key=lambda pair: pair[0])]


def _name(line: Element, number: int) -> str:
    return repr(name) if (name := line.get("id", line.get("ID"))) else str(number)


def _page_shape(line: Element, tag: str) -> Points:
    if (shape := line.find(tag)) is None:
        return []
    older = " ".join(f"{point.get('x')},{point.get('y')}" for point in shape.iter("Point"))
    return _points(shape.get("points", older), f"the <{tag}> of line {line.get('id')!r}")


def _page_text(element: Element) -> str:
    """Of several readings, the one with the lowest index is the main one."""
    if readings := element.findall("TextEquiv"):
        return min(readings, key=lambda r: int(r.get("index", 0))).findtext("Unicode") or ""
    return " ".join(filter(None, map(_page_text, element.findall("Word"))))


def _from_page(page: Element, _: Element) -> Layout:
    names = (name for order in page.findall("ReadingOrder") for name in _named(order, "regionRef"))
    entries = [
        Entry(
            _name(line, number),
            _page_shape(line, "Baseline"),
            _page_shape(line, "Coords"),
            _page_text(line),
        )
        for number, line in enumerate(_ordered_lines(page, names, "id"), 1)
    ]
    return Layout(entries, _size(page, "imageHeight", "imageWidth"), page.get("imageFilename", ""))


def _alto_line(line: Element, number: int) -> Entry:
    name = f"of line {_name(line, number)}"
    shape = line.find("Shape/Polygon")
    polygon = [] if shape is None else _points(shape.get("POINTS", ""), f"the <Polygon> {name}")
    box = " ".join(line.get(key, "") for key in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    if (
        len(polygon) < 3
        and len(sides := _numbers(box, f"the box {name}")) == 4
        and min(sides[2:]) > 0
    ):
        x, y, width, height = sides
        polygon = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    # Before version 4.2 a baseline was one height.
    if len(level := _numbers(line.get("BASELINE", ""), f"the BASELINE {name}")) == 1:
        baseline = [(end(x for x, _ in polygon), level[0]) for end in (min, max) if polygon]
    else:
        baseline = _points(line.get("BASELINE", ""), f"the BASELINE {name}")
    words = [" " * (e.tag == "String") + e.get("CONTENT", "") for e in line if e.tag != "SP"]
    return Entry(_name(line, number), baseline, polygon, "".join(words)[1:])


def _linked_blocks(page: Element) -> list[str]:
    """The blocks in the order of their IDNEXT. Each run stands where its first block does."""
    blocks = [e for e in page.iter() if e.tag.endswith("Block") or e.get("IDNEXT")]
    following = {block.get("ID", ""): block.get("IDNEXT", "") for block in blocks}
    # A block within another goes with that one, unless it has a link of its own.
    inner = {e.get("ID") for block in blocks for e in block.iter() if e is not block}
    targets = set(following.values())
    if not any(targets):
        return []
    starts = [n for n in following if n not in targets and (following[n] or n not in inner)]
    order: dict[str, None] = {}
    for name in *starts, *filter(following.get, following):  # Links may go round in a circle.
        while name in following and name not in order:
            order[name] = None
            name = following[name]
    return list(order)


def _from_alto(page: Element, root: Element) -> Layout:
    image = root.findtext(".//sourceImageInformation/fileName") or ""
    size = _size(page, "HEIGHT", "WIDTH")
    unit = root.findtext(".//MeasurementUnit") or "pixel"
    if size is None and unit.strip() != "pixel":
        raise ValueError(f"it measures in {unit}, and gives no size of the page to scale that by")
    names = [name for order in root.iter("ReadingOrder") for name in _named(order, "REF")]
    lines = _ordered_lines(page, names or _linked_blocks(page), "ID")
    return Layout([_alto_line(line, n) for n, line in enumerate(lines, 1)], size, image.strip())


def read_layout(source: object, name: str, index: int) -> tuple[Layout, int]:
    """One page of a document, and how many it has. Errors call it `name`."""
    try:
        parser = ElementTree.XMLParser(target=_Builder())
        root = ElementTree.fromstring(text_of(source, "strict").strip(), parser)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if root.tag not in ("PcGts", "alto"):
            raise ValueError(f"its root is <{root.tag}>, not <PcGts> or <alto>")
        if not (pages := list(root.iter("Page"))):
            raise ValueError("it must describe at least one <Page>")
        if index >= len(pages):
            raise ValueError(f"it has no page {index + 1}, as it describes {len(pages)}")
        return (_from_alto if root.tag == "alto" else _from_page)(pages[index], root), len(pages)
    except (ElementTree.ParseError, ValueError, RecursionError) as error:
        raise ValueError(f"cannot read {name} as PAGE or ALTO: {error}") from None
