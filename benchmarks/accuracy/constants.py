"""How much hangs on each fitted constant: the results that change when it moves by a fifth.

A constant is fitted if the comment that heads its group says so. Whole numbers are sizes and
counts, and are left alone. It runs on the reference path, which needs no compiling.
"""

import importlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest import mock

import common
import cv2
import data
import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

import torchnorm as tn

#: It gives one row for each image.
Work = Callable[[], Tensor]
CROPS = "plates", "printed-cells", "written-cells", "masks", "scene-characters", "symbols"
# Under this cosine about each image's mean, a result is another picture.
SAME_PICTURE = 0.97


def fitted() -> Iterator[tuple[str, str]]:
    """The module and the name of each."""
    root = Path(tn.__file__).parent
    for file in sorted(root.rglob("*.py")):
        module = ".".join(file.relative_to(root).with_suffix("").parts)
        for group in re.findall(r"^# Fitted.*?\n\n", file.read_text(), re.S | re.M):
            values = vars(importlib.import_module(f"torchnorm.{module}"))
            names = re.findall(r"^(\w+) = ", group, re.M)
            yield from ((module, name) for name in names if isinstance(values[name], float))


def stacked(images: list[np.ndarray], size: tuple[int, int]) -> Tensor:
    small = [cv2.resize(image, size[::-1], interpolation=cv2.INTER_AREA) for image in images]
    return torch.from_numpy(np.stack(small))[:, None]


def some(root: Path, name: str, count: int, size: tuple[int, int]) -> Tensor:
    """Spread over a set, and of one size, so that they make one batch."""
    images = [image for image, _ in data.indexed(root / f"{name}.zip")]
    return stacked(images[:: max(len(images) // count, 1)][:count], size)


def line_maps(pages: Tensor) -> Tensor:
    """Each page's outlines, filled, with the baselines cut out of them."""
    maps = np.zeros(pages[:, 0].shape, np.uint8)
    for page, drawn in zip(pages, maps, strict=True):
        lines = tn.find_lines(page)
        for polygon in lines.polygons:
            cv2.fillPoly(drawn, [polygon.int().numpy()], 1)
        cv2.polylines(drawn, [line.int().numpy() for line in lines.baselines], False, 0)
    return torch.from_numpy(maps)


def works(root: Path, count: int) -> dict[str, list[Work]]:
    """What tries the constants of each module. The first pattern that fits its name holds."""
    scans = [np.array(scan.convert("L")) for scan in data.scans(root).test[:: 1200 // count]]
    crops = [some(root, f"crops/{name}", count // 2, (48, 48)) for name in CROPS]
    characters = torch.cat([stacked(scans, (48, 48)), *crops])
    kinds = "words", "scene-words", "receipt-tokens"
    words = torch.cat([some(root, f"text/{name}", count // 4, (48, 160)) for name in kinds])
    lines = some(root, "text/modern-lines", count // 4, (64, 640))
    pages = some(root, "pages/written", count // 16, (900, 660))
    photos = some(root, "pages/sheets", count // 8, (400, 300))
    stained = some(root, "pages/stained", 1, (400, 600))
    digits = data.packaged_digits()[0][: 4 * count]
    on_words = [partial(tn.WordNorm((32, 128)), words)]
    on_lines = [partial(tn.LineNorm((32, 512)), lines)]
    return {
        "ink.stains": [partial(tn.Ink(), stained)],
        "(ink|solves).outline": [partial(tn.ProjectiveNorm(28), digits)],
        "moments.orientation": [partial(tn.AffineNorm(28), digits)],
        "ink.background|solves.casey": [partial(tn.MomentNorm(28), characters)],
        "ink|moments|solves": [partial(tn.GlyphNorm(28), characters)],
        "text.line": on_lines,
        "text.(band|hough|marks|slant|word)": on_words,
        "text": on_words + on_lines,
        "pages.(skew|orientation)": [partial(tn.PageNorm(256, upright=True), pages)],
        "pages.(refining|sheet|sides|vetoes|writing)": [partial(tn.SheetNorm(64), photos)],
        "pages": [partial(line_maps, pages)],
    }


def results(tried: list[Work]) -> list[Tensor]:
    return [work().flatten(1).float() for work in tried]


def with_factor(module: str, name: str, factor: float, tried: list[Work]) -> list[Tensor]:
    value = getattr(sys.modules[f"torchnorm.{module}"], name)
    with ExitStack() as stack:
        for key, other in list(sys.modules.items()):  # Those that import it have their own name.
            if key.startswith("torchnorm.") and vars(other).get(name) is value:
                stack.enter_context(mock.patch.object(other, name, value * factor))
        return results(tried)


def shares(before: list[Tensor], after: list[Tensor]) -> tuple[float, float]:
    """The percentages that change at all, and that become another picture."""
    changed, other = [], []
    for a, b in zip(before, after, strict=True):
        cosine = F.cosine_similarity(a - a.mean(1, True), b - b.mean(1, True))
        changed.append((a - b).abs().amax(1) > 0.01 * a.amax())
        other.append(changed[-1] & (cosine < SAME_PICTURE))
    return tuple(100 * torch.cat(flags).float().mean().item() for flags in (changed, other))


def main() -> None:
    args = common.parse(common.parser(__doc__))
    by_pattern, rows, plain = works(args.data, 16 if args.quick else 48), [], {}
    with tn.backend("reference"):
        for module, name in list(fitted())[:: 60 if args.quick else 1]:
            pattern = next((one for one in by_pattern if re.match(one, module)), None)
            if pattern is None:
                continue
            tried = by_pattern[pattern]
            before = plain[pattern] = plain.get(pattern) or results(tried)
            found = [shares(before, with_factor(module, name, by, tried)) for by in (0.8, 1.2)]
            changed, other = map(max, zip(*found, strict=True))
            rows.append(
                {"constant": f"{module}.{name}", "% changed": changed, "% another picture": other}
            )
    common.report(args, "constants", sorted(rows, key=lambda row: -row["% another picture"]))


if __name__ == "__main__":
    main()
