"""The angle that PageNorm finds on pages turned by up to 15 degrees, beside jdeskew's."""

from collections.abc import Callable

import common
import cv2
import data
import numpy as np
import skimage.data
import torch
from jdeskew.estimator import get_angle
from PIL import Image
from text_cases import turned

import torchnorm as tn

NORM = tn.PageNorm()


def ours(page: np.ndarray) -> float:
    return NORM.estimate(page).matrix[0, 1].asin().rad2deg().item()


def with_borders(page: np.ndarray) -> np.ndarray:
    page = page.copy()
    page[:90] = page[-40:] = page[:, :70] = 10
    return page


def with_photo(page: np.ndarray) -> np.ndarray:
    page = page.copy()
    page[300:900, 300:1100] = cv2.resize(skimage.data.camera(), (800, 600))
    return page


def main() -> None:
    args, rng = common.parse(common.parser(__doc__)), np.random.default_rng(0)
    torch.set_num_threads(1), cv2.setNumThreads(1)
    pages = data.indexed(args.data / "text/pages.zip", slice(1 if args.quick else None))
    turns = [(page, row["degrees"], rng.uniform(-15, 15)) for page, row in pages for _ in range(3)]
    cases = [(turned(page, turn), degrees + turn) for page, degrees, turn in turns]
    methods: dict[str, Callable] = {
        "jdeskew": lambda x: get_angle(x, angle_max=17),
        "PageNorm": ours,
    }
    spoilers = {"as scanned": np.copy, "black borders": with_borders, "a photo": with_photo}
    rows = []
    for name, spoil in spoilers.items():
        rows.append({"error in degrees": name})
        for label, method in methods.items():
            errors = np.abs([method(spoil(page)) - degrees for page, degrees in cases])
            rows[-1] |= {f"{label}, mean": errors.mean(), f"{label}, worst": errors.max()}
    common.report(args, "pages", rows)

    some = [page for page, _ in cases[::12]]
    times = common.race({k: lambda f=f: list(map(f, some)) for k, f in methods.items()}, 3)
    row = {f"{name}, ms": 1e3 * time / len(some) for name, (time, _) in times.items()}
    common.report(
        args, "pages-speed", [row | {"speed-up": times["jdeskew"][0] / times["PageNorm"][0]}]
    )

    before = with_borders(turned(pages[0][0], 9))
    pair = np.hstack([before, np.full((len(before), 30), 128, np.uint8), NORM(before)[0]])
    Image.fromarray(pair).reduce(5).save(args.out / "page.png")


if __name__ == "__main__":
    main()
