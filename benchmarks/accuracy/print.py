"""How many lines `find_lines` finds on generated scans, and whether it warns where it fails."""

import warnings
from typing import NamedTuple

import common
import contact
import cv2
import numpy as np
import torch
from scenes import TEST_SEED, scans

import torchnorm as tn


class Score(NamedTuple):
    lines: tn.Lines
    ratio: float  # Of the lines found to the true ones.
    whole: float  # The share of the true lines that lie in a found line of their own.
    warned: bool

    @property
    def loss(self) -> float:
        return 1 - min(self.ratio, self.whole)


def score(scan: scans.Scan) -> Score:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lines = tn.find_lines(scan.image)
    owners = np.zeros(scan.image.shape, np.int32)
    for number, polygon in enumerate(lines.polygons, 1):
        cv2.fillPoly(owners, [polygon.round().int().numpy()], number)
    along = np.linspace(0.1, 0.9, 5)[:, None]
    points = scan.middles[:, :1] * (1 - along) + scan.middles[:, 1:] * along
    x, y = points.round().astype(int).clip(0, np.array(owners.shape[::-1]) - 1).T
    hits = owners[y, x].T
    # A found line that takes in the row above or below has lost both. One cut in two is not lost.
    highest = np.zeros(len(hits), bool)
    for number in np.unique(hits[:, 2]):
        (rows,) = np.nonzero(hits[:, 2] == number)
        left, right = scan.middles[rows, :, 0].T
        highest[rows] = ((left < right[:, None]) & (right > left[:, None])).sum(1) == 1
    whole = highest & ((hits > 0).sum(1) >= 4)
    warned = any("from_quads" in str(warning.message) for warning in caught)
    return Score(lines, len(lines) / len(hits), whole.mean(), warned)


def summary(name: str, scores: list[Score]) -> dict:
    lost = [s.warned for s in scores if s.loss >= 0.2]
    return {
        "pages": name,
        "of": len(scores),
        "count within 5%, %": 100 * np.mean([abs(s.ratio - 1) <= 0.05 for s in scores]),
        "lines whole, %": 100 * np.mean([s.whole for s in scores]),
        "lose a fifth": len(lost),
        "of those, warn": sum(lost),
        "warn and lose under 5%": sum(s.warned for s in scores if s.loss < 0.05),
    }


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seed", type=int, default=TEST_SEED, help="the first page's")
    args = common.parse(parser)
    torch.set_num_threads(1)
    pages = [scans.printed(args.seed + i) for i in range(2 if args.quick else 240)]
    printed = len(pages)
    pages += [scans.written(args.seed + i, args.data) for i in range(0 if args.quick else 60)]
    scores = list(map(score, pages))
    rows = [
        summary(kind, [s for s, page in zip(scores, pages, strict=True) if page.kind == kind])
        for kind in dict.fromkeys(page.kind for page in pages)
    ]
    common.report(args, "print", [*rows, summary("all print", scores[:printed])])
    worst = np.argsort([-max(s.loss, s.ratio - 1) for s in scores])[:20]
    contact.save(
        args.out / "print-worst.png",
        [[contact.outlined(pages[i].image, scores[i].lines)] for i in worst],
    )


if __name__ == "__main__":
    main()
