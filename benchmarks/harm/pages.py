"""Forms on a desk and on their side, and stained pages."""

from collections.abc import Iterator
from pathlib import Path

import data
import numpy as np
import text_cases
from skimage.filters import threshold_sauvola

import torchnorm as tn

from . import Finding

NORM = tn.PageNorm()


def degrees(page: np.ndarray) -> float:
    return NORM.estimate(page).matrix[0, 1].asin().rad2deg().item()


def on_desk(form: np.ndarray, turn: float) -> np.ndarray:
    """In the middle of a dark, grainy desk of three times its area."""
    height, width = form.shape
    margins = [(round(side * (3**0.5 - 1) / 2),) * 2 for side in form.shape]
    desk = text_cases.turned(np.pad(np.maximum(form, 1), margins), turn, 0)
    top, left = (np.subtract(desk.shape, np.multiply((height, width), 3**0.5)) / 2).astype(int)
    desk = desk[top : len(desk) - top, left : desk.shape[1] - left]
    grain = np.random.default_rng(0).normal(50, 4, desk.shape).astype(np.uint8)
    return np.where(desk == 0, grain, desk)


def on_side(form: np.ndarray, turn: float) -> np.ndarray:
    return text_cases.turned(np.rot90(form).copy(), turn)


def forms(folder: Path, stride: int) -> Iterator[Finding]:
    """They are turned by 3 to 12 degrees, and should come out as their upright scans do."""
    scans = [x for x, _ in data.indexed(folder / "pages/forms.zip", slice(0, None, stride))]
    rng = np.random.default_rng(0)
    for case, spoil in ("on a dark desk", on_desk), ("lying on their side", on_side):
        turns = rng.uniform(3, 12, len(scans)) * rng.choice([-1, 1], len(scans))
        pages = list(map(spoil, scans, turns))
        errors = np.abs(
            [degrees(page) - degrees(scan) for page, scan in zip(pages, scans, strict=True)] - turns
        )
        for most in 1, 0.5:
            worst = [(pages[i], NORM(pages[i])) for i in np.argsort(-errors) if errors[i] > most]
            title = f"forms {case}, levelled within {most}°, of {len(scans)}"
            yield Finding(title, "PageNorm", 0, len(scans) - len(worst), worst)


def f_measure(found: np.ndarray, truth: np.ndarray) -> float:
    return 200 * float((found & truth).sum() / (found.sum() + truth.sum()))


def stained(folder: Path, stride: int) -> Iterator[Finding]:
    """The plain alternative is Sauvola's threshold. A page is lost under an F-measure of 10."""
    images = [x for x, _ in data.indexed(folder / "pages/stained.zip")]
    pages, truths = images[:: 2 * stride], [x < 128 for x in images[1 :: 2 * stride]]
    inks = [tn.Ink()(page)[0].numpy() for page in pages]
    ours = np.array(list(map(f_measure, [ink > 0.5 for ink in inks], truths)))
    plain = np.array(list(map(f_measure, [x < threshold_sauvola(x, 51) for x in pages], truths)))
    worst = [(pages[i], inks[i]) for i in np.argsort(ours)]
    lost = (int((scores < 10).sum()) for scores in (plain, ours))
    yield Finding(f"stained pages lost whole, of {len(pages)}", "Ink", *lost)
    yield Finding("stained pages, F-measure", "Ink", plain.mean(), ours.mean(), worst)
