"""The lines in a PAGE or an ALTO file."""

import math
import re
import statistics
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..reading.documents import text_of

Points = list[tuple[float, float]]
# Letters stand on a baseline at this share of a line's height from its top.
_BASE = 0.78


class Entry(NamedTuple):
    """One line. A file may leave out either shape."""

    baseline: Points
    polygon: Points
    text: str


class Layout(NamedTuple):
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


def _one_page(root: Element) -> Element:
    if len(pages := list(root.iter("Page"))) != 1:
        raise ValueError(f"it must describe one <Page>, and has {len(pages)}")
    return pages[0]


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


def _named_regions(group: Element) -> Iterator[str]:
    for member in sorted(group, key=lambda member: int(member.get("index", 0))):
        yield from filter(None, [member.get("regionRef")])
        yield from _named_regions(member)


def _from_page(root: Element) -> Layout:
    page = _one_page(root)
    regions = {element.get("id"): element for element in page.iter()}
    names = (name for order in page.findall("ReadingOrder") for name in _named_regions(order))
    parents = [*(regions[name] for name in names if name in regions), page]
    lines = dict.fromkeys(line for parent in parents for line in parent.iter("TextLine"))
    entries = [
        Entry(_page_shape(line, "Baseline"), _page_shape(line, "Coords"), _page_text(line))
        for line in lines
    ]
    return Layout(entries, _size(page, "imageHeight", "imageWidth"), page.get("imageFilename", ""))


def _alto_line(line: Element) -> Entry:
    name = f"of line {line.get('ID')!r}"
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
    return Entry(baseline, polygon, "".join(words)[1:])


def _from_alto(root: Element) -> Layout:
    page = _one_page(root)
    image = root.findtext(".//sourceImageInformation/fileName") or ""
    size = _size(page, "HEIGHT", "WIDTH")
    unit = root.findtext(".//MeasurementUnit") or "pixel"
    if size is None and unit.strip() != "pixel":
        raise ValueError(f"it measures in {unit}, and gives no size of the page to scale that by")
    return Layout(list(map(_alto_line, page.iter("TextLine"))), size, image.strip())


def _height(polygon: Points) -> float:
    return max(y for _, y in polygon) - min(y for _, y in polygon)


def _completed(entries: list[Entry]) -> Iterator[Entry]:
    """A line without a baseline gets a level one, and one without an outline the usual height."""
    heights = [_height(entry.polygon) for entry in entries if len(entry.polygon) > 2]
    for number, (baseline, polygon, text) in enumerate(entries, 1):
        if len(polygon) < 3:
            if len(baseline) < 2 or not heights:
                raise ValueError(f"line {number} has no outline, and nothing to make one from")
            usual = statistics.median(heights)
            polygon = [(x, y - usual * _BASE) for x, y in baseline]
            polygon += [(x, y + usual * (1 - _BASE)) for x, y in reversed(baseline)]
        if len(baseline) < 2:
            level = min(y for _, y in polygon) + _height(polygon) * _BASE
            baseline = [(end(x for x, _ in polygon), level) for end in (min, max)]
        yield Entry(baseline, polygon, text)


def read_layout(source: object, name: str) -> Layout:
    """What a document says of its lines. Errors call it `name`."""
    try:
        parser = ElementTree.XMLParser(target=_Builder())
        root = ElementTree.fromstring(text_of(source, "strict").strip(), parser)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        if root.tag not in ("PcGts", "alto"):
            raise ValueError(f"its root is <{root.tag}>, not <PcGts> or <alto>")
        layout = _from_alto(root) if root.tag == "alto" else _from_page(root)
        return layout._replace(entries=list(_completed(layout.entries)))
    except (ElementTree.ParseError, ValueError, RecursionError) as error:
        raise ValueError(f"cannot read {name} as PAGE or ALTO: {error}") from None
