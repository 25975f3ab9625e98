"""SheetNorm beside the OpenCV recipe, and PageNorm(upright=True) on pages that were turned."""

import argparse

import common
import contact
import cv2
import data
import numpy as np
import torch
from drawn_photos import photo_of
from peers.pages import sheet_by_contours
from text_cases import turned

import torchnorm as tn

SHEET, UPRIGHT = tn.SheetNorm(), tn.PageNorm(upright=True)
SQUARE = np.float32([[0, 0], [1, 0], [1, 1], [0, 1]])


def ours(photo: np.ndarray) -> np.ndarray | None:
    warp = SHEET.estimate(photo)
    frame = torch.from_numpy(SQUARE * np.float32(warp.size[::-1]) - 0.5)
    return warp.inverse().points(frame).numpy() if warp.valid else None


def jaccard(corners: np.ndarray | None, truth: list) -> float:
    """The overlap with the true sheet, once that is rectified."""
    if corners is None:
        return 0
    found = cv2.perspectiveTransform(
        corners[None], cv2.getPerspectiveTransform(np.float32(truth), SQUARE)
    )[0]
    # OpenCV's intersection of polygons fails where their sides nearly coincide.
    inside = cv2.fillPoly(np.zeros((2000, 2000), np.uint8), [np.int32(found.clip(-9, 9) * 2000)], 1)
    shared = inside.mean()
    return shared / (1 + cv2.contourArea(found) - shared)


def loses_text(corners: np.ndarray | None, row: dict) -> bool:
    points = (point for baseline in row["baselines"] for point in baseline)
    return corners is not None and min(cv2.pointPolygonTest(corners, p, True) for p in points) < -3


def sheets(args: argparse.Namespace, forms: list, written: list) -> None:
    photos = data.indexed(
        args.data / "pages/sheets.zip", slice(0, None, 12 if args.quick else 1), "RGB"
    )
    photos, rows = [(x, row["corners"]) for x, row in photos if row["corners"]], []
    for name, find in ("Canny and contours", sheet_by_contours), ("SheetNorm", ours):
        overlaps = np.array([jaccard(find(x), truth) for x, truth in photos])
        lost = [loses_text(find(x), row) for x, row in written]
        rows.append({
            "method": name,
            f"sheets found, of {len(photos)}": int((overlaps >= 0.9).sum()),
            f"forms cropped, of {len(forms)}": sum(find(x) is not None for x, _ in forms),
            f"pages that lose text, of {len(written)}": sum(lost),
        })  # fmt: skip
    common.report(args, "sheets", rows)
    worst = [tn.read(photos[i][0]) for i in np.argsort(overlaps)]
    contact.save(args.out / "sheets-worst.png", [(x, SHEET(x)) for x in worst])

    rows = []
    for focal in 0.7, 0.78, 0.86:
        sizes = [SHEET.estimate(photo_of(x, i, focal)[0]).size for i, (x, _) in enumerate(forms)]
        aspects = np.divide(sizes, [x.shape for x, _ in forms])
        errors = 100 * np.abs(aspects[:, 0] / aspects[:, 1] - 1)
        rows.append(
            {
                "focal length": focal,
                "error of the proportions, median %": np.median(errors),
                "worst": errors.max(),
            }
        )
    common.report(args, "sheets-proportions", rows)


def upright(args: argparse.Namespace, sets: dict[str, list]) -> None:
    rng, rows = np.random.default_rng(0), []
    for name, pages in sets.items():
        truths = np.tile([0, 90, 180, 270], len(pages)) + rng.uniform(-5, 5, 4 * len(pages))
        matrices = torch.stack(
            [UPRIGHT.estimate(turned(pages[i // 4][0], t)).matrix for i, t in enumerate(truths)]
        )
        found = torch.atan2(matrices[:, 0, 1], matrices[:, 0, 0]).rad2deg().numpy()
        right = np.abs((found - truths + 180) % 360 - 180) < 10
        wrong = ~right & (np.abs(found) > 45)
        rows.append(
            {
                "pages": name,
                "upright, %": 100 * right.mean(),
                "turned wrongly, %": 100 * wrong.mean(),
            }
        )
    common.report(args, "upright", rows)


def main() -> None:
    args = common.parse(common.parser(__doc__))
    part = slice(0, None, 24 if args.quick else 2)
    forms, written = (
        data.indexed(args.data / f"pages/{name}.zip", part if args.quick else slice(None))
        for name in ("forms", "written")
    )
    sheets(args, forms, written)
    stained = data.indexed(args.data / "pages/stained.zip", part)
    # Two of these lie on their side, and one is in a script that runs from the right.
    latin = [
        page for page in stained if page[1]["file"] not in ("0024.jpeg", "0034.jpeg", "0042.jpeg")
    ]
    upright(args, {"written": written, "forms": forms, "stained fragments": latin})


if __name__ == "__main__":
    main()
