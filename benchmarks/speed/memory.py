"""Peak memory at the usual size and at ten times it, and the cost of a 12-megapixel photo.

Each figure is the rise in resident memory during one call. Linux only.
"""

import os
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import common
import cv2
import data
import numpy as np
import peers
import torch
import torch.nn.functional as F
from scenes import scans
from scenes.cells import cells
from scenes.typesetting import Sheet
from torch import Tensor

import torchnorm as tn
from torchnorm.dispatch import compiling
from torchnorm.pages.lines import find_quietly

METHODS = {
    **{
        make.__name__: make(32)
        for make in (
            tn.MomentNorm,
            tn.Deskew,
            tn.BoxNorm,
            tn.PrincipalAxesNorm,
            tn.AffineNorm,
            tn.ProjectiveNorm,
            tn.DensityNorm,
            tn.GlyphNorm,
        )
    },
    "ProjectiveNorm, inscribed": tn.ProjectiveNorm(32, corners="inscribed"),
    "WordNorm": tn.WordNorm((32, 128)),
}


def _status(field: str) -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def peak(function: Callable[[], object]) -> tuple[float, float]:
    """Megabytes and seconds of a second call, so that compiling does not count."""
    with compiling.allowed():
        function()
    Path("/proc/self/clear_refs").write_text("5")
    before, start = _status("VmRSS"), time.perf_counter()
    function()
    seconds = time.perf_counter() - start
    return _status("VmHWM") - before, seconds


def growth(batch: int, names: list[str]) -> list[dict]:
    digits, rows = data.packaged_digits()[0], []
    sizes = {"usual": (batch, 28), "10x batch": (10 * batch, 28), "10x pixels": (batch, 89)}
    inputs = {
        case: F.interpolate(digits[:n], side, mode="bilinear") for case, (n, side) in sizes.items()
    }
    for name in names:
        rows.append({"MB": name})
        for backend in "reference", "auto":
            with tn.backend(backend):
                rows[-1] |= {
                    f"{backend}, {c}": peak(partial(METHODS[name], x))[0] for c, x in inputs.items()
                }
    return rows


def text(lines: int, page: tuple[int, int]) -> list[dict]:
    """Lines grow in length, and a page in both sides."""
    digits = data.packaged_digits()[0][:100, 0]

    def sheet(height: int, width: int) -> Tensor:
        row = torch.cat([*digits], 1).repeat(height // 28 + 1, width // 2800 + 1)
        return (255 * (1 - row[None, None, :height, :width])).byte()

    def line(width: int) -> Tensor:
        return F.pad(sheet(28, width), (0, 0, 18, 18), value=255).repeat(lines, 1, 1, 1)

    large = round(page[0] * 10**0.5), round(page[1] * 10**0.5)
    calls = {
        "LineNorm": [partial(tn.LineNorm((48, w)), line(w)) for w in (1024, 10240)],
        "PageNorm": [partial(tn.PageNorm(), sheet(*shape)) for shape in (page, large)],
    }
    steps = {
        "PageNorm, upright": tn.PageNorm(upright=True),
        "SheetNorm": tn.SheetNorm(),
    }
    calls |= {k: [partial(f, sheet(*shape)) for shape in (page, large)] for k, f in steps.items()}
    rows = [{"MB": name} for name in calls]
    for row in rows:
        for backend in "reference", "auto":
            with tn.backend(backend):
                for case, call in zip(("usual", "10x pixels"), calls[row["MB"]], strict=True):
                    row[f"{backend}, {case}"] = peak(call)[0]
    return rows


def page_lines(shape: tuple[int, int]) -> list[dict]:
    """`find_lines` on a page, and on one that holds ten times as much of the same."""

    def printed(height: int, width: int) -> np.ndarray:
        sheet = Sheet(np.random.default_rng(0), (width, height))
        for left in range(0, width - 300, 400):
            sheet.paragraphs((left + 20, 20, left + 380, height - 20), 14, 1.3, "left")
        return np.array(sheet.picture)

    def noise(height: int, width: int) -> np.ndarray:
        return np.random.default_rng(0).integers(0, 256, (height, width), np.uint8)

    def blobs(height: int, width: int) -> np.ndarray:
        return np.uint8(cv2.GaussianBlur(noise(height, width), (0, 0), 3) > 120) * np.uint8(255)

    def screen(height: int, width: int) -> np.ndarray:
        tones = noise(height // 100 + 1, width // 100 + 1)
        return scans.halftone(cv2.resize(tones, (width, height)), 10)

    rows = []
    shapes = {"usual": shape, "10x pixels": [round(side * 10**0.5) for side in shape]}
    for name, draw in ("text", printed), ("noise", noise), ("blobs", blobs), ("halftone", screen):
        rows.append({"find_lines": name})
        for case, sides in shapes.items():
            megabytes, seconds = peak(partial(find_quietly, draw(*sides)))
            rows[-1] |= {f"MB, {case}": megabytes, f"ms, {case}": 1e3 * seconds}
    return rows


def objects(side: int) -> list[dict]:
    image, labels = cells(side)
    norm, ids = tn.PrincipalAxesNorm(64, scale=1.0), torch.from_numpy(labels)
    warp = norm.estimate(image, regions=tn.Regions(labels))
    runs = {
        "a loop of regionprops": partial(peers.region_loop, image, labels, 64, 1.0),
        "Regions, and their crops": lambda: norm(image, regions=tn.Regions(labels)),
        "the int32 ids through each warp": partial(warp, ids, interpolation="nearest", fill=0),
    }
    return [{f"{len(warp)} cells": name, "MB": peak(run)[0]} for name, run in runs.items()]


def pen(batch: int) -> list[dict]:
    def words(count: int, points: int) -> tn.strokes.Strokes:
        t = torch.linspace(0, 60, points)
        return tn.strokes.pad([[torch.stack([t, 4 * t.sin()], 1)]] * count)

    sizes = {
        "300 points": (batch, 300),
        "3,000 points": (batch, 3000),
        "10x batch": (10 * batch, 300),
    }
    return [
        {"MB": "HoughNorm"}
        | {c: peak(partial(tn.strokes.HoughNorm(), words(*s)))[0] for c, s in sizes.items()}
    ]


def photo(height: int) -> list[dict]:
    width = height * 4 // 3
    ink = F.interpolate(data.packaged_digits()[0][:1], (height, width), mode="bilinear")[0]
    x = (
        torch.linspace(170, 220, width) * (1 - 0.7 * ink) + 4 * torch.randn(3, height, width)
    ).byte()

    def recipe(rgb: Tensor) -> object:
        return peers.recipe(cv2.cvtColor(rgb.numpy(), cv2.COLOR_RGB2GRAY))

    runs = {"Otsu recipe": partial(recipe, x.permute(1, 2, 0).contiguous())}
    runs |= {
        type(m).__name__: partial(m, x) for m in (tn.GlyphNorm(28), tn.MomentNorm(28), tn.Ink())
    }
    found = {name: peak(run) for name, run in runs.items()}
    return [{f"{width} x {height} RGB": n, "ms": 1e3 * s, "MB": mb} for n, (mb, s) in found.items()]


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    batch, names = (8, ["BoxNorm"]) if args.quick else (256, list(METHODS))
    # glibc then returns every large block at once, so resident memory follows what is in use.
    os.environ |= {
        "MALLOC_MMAP_THRESHOLD_": "16384",
        "MALLOC_TRIM_THRESHOLD_": "0",
        "OMP_NUM_THREADS": "1",
    }
    with ProcessPoolExecutor(1, get_context("spawn")) as child:
        common.report(args, "memory", child.submit(growth, batch, names).result())
        sizes = (1, (120, 90)) if args.quick else (16, (1200, 850))
        common.report(args, "memory-text", child.submit(text, *sizes).result())
        common.report(args, "memory-lines", child.submit(page_lines, sizes[1]).result())
        common.report(
            args, "memory-regions", child.submit(objects, 200 if args.quick else 1024).result()
        )
        common.report(args, "memory-strokes", child.submit(pen, batch).result())
        common.report(
            args, "memory-photo", child.submit(photo, 120 if args.quick else 3000).result()
        )


if __name__ == "__main__":
    main()
