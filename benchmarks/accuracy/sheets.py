"""SheetNorm beside the OpenCV recipe, on generated scenes and on real photos and scans."""

import argparse

import common
import contact
import cv2
import data
import numpy as np
import torch
from drawn_photos import photo_of
from peers.pages import sheet_by_contours
from scenes import TEST_SEED, photos

import torchnorm as tn

SHEET = tn.SheetNorm()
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


METHODS = {"Canny and contours": sheet_by_contours, "SheetNorm": ours}


def cuts_text(corners: np.ndarray | None, truth: np.ndarray) -> bool:
    """Whether it leaves out more of the sheet than its margins."""
    inner = (truth + (truth.mean(0) - truth) * 0.15).tolist()
    return corners is not None and min(cv2.pointPolygonTest(corners, p, False) for p in inner) < 0


def outlined(image: np.ndarray) -> list[np.ndarray]:
    picture = np.dstack([image] * 3) if image.ndim == 2 else image.copy()
    if (corners := ours(image)) is not None:
        cv2.polylines(picture, [np.int32(corners)], True, (255, 0, 0), len(image) // 150 + 1)
    return [picture.transpose(2, 0, 1)]


def generated(args: argparse.Namespace) -> None:
    shots = [photos.photo(args.seed + i, args.data) for i in range(2 if args.quick else 240)]
    scans = [photos.full_frame(args.seed + i).image for i in range(2 if args.quick else 140)]
    rows = []
    for name, find in METHODS.items():
        found = [(find(shot.image), shot.corners) for shot in shots]
        overlaps = np.array([jaccard(*pair) for pair in found])
        cropped = [scan for scan in scans if find(scan) is not None]
        rows.append(
            {
                "method": name,
                f"sheets found, of {len(shots)}": int((overlaps >= 0.9).sum()),
                "left whole": sum(corners is None for corners, _ in found),
                "crops that lose text": sum(cuts_text(*pair) for pair in found),
                f"full-frame scans cropped, of {len(scans)}": len(cropped),
            }
        )
    common.report(args, "sheets-generated", rows)
    worst = [*cropped, *(shots[i].image for i in np.argsort(overlaps))][:20]
    contact.save(args.out / "sheets-generated-worst.png", list(map(outlined, worst)))


def real(args: argparse.Namespace, forms: list, written: list) -> None:
    shots = data.indexed(
        args.data / "pages/sheets.zip", slice(0, None, 12 if args.quick else 1), "RGB"
    )
    shots, rows = [(x, row["corners"]) for x, row in shots if row["corners"]], []
    for name, find in METHODS.items():
        overlaps = np.array([jaccard(find(x), truth) for x, truth in shots])
        lost = [loses_text(find(x), row) for x, row in written]
        rows.append(
            {
                "method": name,
                f"sheets found, of {len(shots)}": int((overlaps >= 0.9).sum()),
                f"forms cropped, of {len(forms)}": sum(find(x) is not None for x, _ in forms),
                f"pages that lose text, of {len(written)}": sum(lost),
            }
        )
    common.report(args, "sheets", rows)
    contact.save(
        args.out / "sheets-worst.png", [outlined(shots[i][0]) for i in np.argsort(overlaps)]
    )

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


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seed", type=int, default=TEST_SEED, help="the first scene's")
    args = common.parse(parser)
    generated(args)
    part = slice(0, None, 24 if args.quick else 1)
    real(args, *(data.indexed(args.data / f"pages/{n}.zip", part) for n in ("forms", "written")))


if __name__ == "__main__":
    main()
