"""The page error of a frozen outside recognizer, for each way to cut a page into lines.

Every line goes through LineNorm. It needs `pip install --no-deps rapidocr==3.10.0`.
"""

import argparse
from collections.abc import Callable

import common
import contact
import cv2
import data
import numpy as np
import torch
from peers import pages as peers
from recognizer import HEIGHT, Recognizer, edits

import torchnorm as tn

NORM = tn.LineNorm((HEIGHT, 2048))
Cutter = Callable[[np.ndarray, dict], tn.Lines]


def as_lines(page: np.ndarray, polygons: list) -> tn.Lines:
    shapes = [torch.tensor(np.array(polygon), dtype=torch.float32) for polygon in polygons]
    return tn.Lines(shapes, shapes, page.shape)


def is_labelled(polygon: torch.Tensor, row: dict) -> bool:
    """Whether a labelled baseline runs through it. The labels omit printed headers and stamps."""
    outline = polygon.numpy()
    for baseline in map(np.array, row["baselines"]):
        xs = np.linspace(baseline[0, 0], baseline[-1, 0], 40)
        ys = np.interp(xs, *baseline[baseline[:, 0].argsort()].T) - 5
        inside = [
            cv2.pointPolygonTest(outline, point, False) > 0 for point in zip(xs, ys, strict=True)
        ]
        if np.mean(inside) * np.ptp(xs) > 0.3 * min(np.ptp(outline[:, 0]), np.ptp(xs)):
            return True
    return False


def page_edits(read: Recognizer, page: np.ndarray, row: dict, lines: tn.Lines, given: bool) -> int:
    pairs = zip(lines.crops(page), lines.polygons, strict=True)
    crops = [crop for crop, polygon in pairs if given or is_labelled(polygon, row)]
    images = zip(*NORM.with_widths(crops), strict=True) if crops else ()
    return edits(
        " ".join(read(y[0, :, :width].numpy()) for y, width in images), " ".join(row["texts"])
    )


def error_rates(args: argparse.Namespace, pages: list, detect: peers.Detector) -> None:
    read, journal, rows = Recognizer(), common.Journal(args, "lines"), []

    def detected(page: np.ndarray, row: dict) -> np.ndarray:
        return np.float32(journal.once(row["file"], lambda: np.array(detect(page)).tolist()))

    def in_order(page: np.ndarray, row: dict) -> tn.Lines:
        """Our order, for the detector's own outlines."""
        quads = detected(page, row)
        plain, ordered = (
            tn.Lines.from_quads(page, quads, sort=s).boxes.tolist() for s in (False, True)
        )
        return as_lines(page, [quads[plain.index(box)] for box in ordered])

    cutters: dict[str, Cutter] = {
        "labelled polygons": lambda page, row: as_lines(page, row["polygons"]),
        "find_lines": lambda page, _: tn.find_lines(page),
        "PP-OCR's detector": in_order,
        "the same, with seams": lambda page, row: tn.Lines.from_quads(
            page, detected(page, row), sort=True
        ),
        "a plain profile": lambda page, _: as_lines(page, peers.lines_by_profile(page)),
    }
    lengths = np.array([len(" ".join(row["texts"])) for _, row in pages])
    modern, errors = np.array(["Copiste" in row["source"] for _, row in pages]), {}
    for name, cut in cutters.items():

        def score(page: np.ndarray, row: dict, cut: Cutter = cut, name: str = name) -> int:
            return page_edits(read, page, row, cut(page, row), name == "labelled polygons")

        errors[name] = np.array(
            [journal.once(f"{name}: {r['file']}", score, x, r) for x, r in pages]
        )
        parts = {"all": modern | True, "modern": modern, "19th century": ~modern}
        rates = {k: 100 * errors[name][at].sum() / lengths[at].sum() for k, at in parts.items()}
        rows.append({"page error, %": name} | rates)
    common.report(args, "lines", rows)
    worst = np.argsort((errors["labelled polygons"] - errors["find_lines"]) / lengths)[:14]
    contact.save(
        args.out / "lines-worst.png",
        [[contact.outlined(pages[i][0], tn.find_lines(pages[i][0]))] for i in worst],
    )


def speed(args: argparse.Namespace, pages: list[np.ndarray], detect: peers.Detector) -> None:
    torch.set_num_threads(1), cv2.setNumThreads(1)
    colour = [tn.read(np.dstack([page] * 3)) for page in pages]
    sheet, upright = tn.SheetNorm(), tn.PageNorm(upright=True)
    runners = {
        "PP-OCR's detector": lambda: list(map(detect, pages)),
        "SheetNorm": lambda: list(map(sheet, colour)),
        "PageNorm(upright=True)": lambda: list(map(upright, colour)),
        "find_lines, and its crops": lambda: [tn.find_lines(x).crops(x) for x in colour],
    }
    times = {name: time / len(pages) for name, (time, _) in common.race(runners, 3).items()}
    peer = times["PP-OCR's detector"]
    rows = [{"step": k, "ms a page": 1e3 * t, "times as fast": peer / t} for k, t in times.items()]
    common.report(args, "lines-speed", rows)


def main() -> None:
    args, detect = common.parse(common.parser(__doc__)), peers.Detector()
    pages = data.indexed(
        args.data / "pages/written.zip", slice(12, 37, 24) if args.quick else slice(None)
    )
    error_rates(args, pages, detect)
    speed(args, [page for page, _ in pages[::16]], detect)


if __name__ == "__main__":
    main()
