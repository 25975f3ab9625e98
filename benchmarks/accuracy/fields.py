"""`find_glyphs` on six-digit numbers, pasted from scans: spaced, in a comb, and touching."""

from collections.abc import Iterator

import common
import contact
import cv2
import data
import numpy as np
import torch
from scenes import TEST_SEED, fields
from scipy import ndimage

import torchnorm as tn

NORM = tn.GlyphNorm(28)


def by_scipy(image: np.ndarray, count: int | None = None) -> tn.Regions:
    """Connected pieces, of which those that share columns are merged."""
    ink = cv2.threshold(image, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1]
    labels, _ = ndimage.label(ink, np.ones((3, 3)))
    merged, right, number = np.zeros_like(labels), -1, 0
    for own, (_, x) in sorted(
        enumerate(ndimage.find_objects(labels), 1), key=lambda p: p[1][1].start
    ):
        if (labels == own).sum() >= 15:
            number += x.start >= right
            merged[labels == own], right = number, max(right, x.stop)
    return tn.Regions(merged)


def is_right(regions: tn.Regions, labels: np.ndarray) -> bool:
    """Whether each region holds most of its own character's ink."""
    if len(regions) != labels.max():
        return False
    masks = regions.masks().numpy()
    return all(mask[labels == i].mean() > 0.7 for i, mask in enumerate(masks, 1))


def numbers(
    pictures: list, kind: str, seeds: range, writers: int
) -> Iterator[tuple[fields.Field, np.ndarray]]:
    """Each is by one writer. With it come the indices of its digits."""
    each = len(pictures) // writers
    for seed in seeds:
        chosen = np.random.default_rng(seed).choice(each, 6) + seed % writers * each
        greys = [tn.read(pictures[i]).float().mean(0).numpy() for i in chosen]
        style = fields.COMBS[seed // 2 % len(fields.COMBS)] if kind == "in a comb" else kind
        yield fields.field(seed, greys, style), chosen


def shown(field: fields.Field, regions: tn.Regions) -> np.ndarray:
    picture = np.dstack([field.image] * 3)
    for i, mask in enumerate(regions.masks().numpy()):
        picture[mask] = [(220, 0, 0), (0, 150, 0), (0, 0, 255)][i % 3]
    return picture.transpose(2, 0, 1)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--training", action="store_true", help="use the writers of the constants")
    args = common.parse(parser)
    split = data.scans(args.data)
    if args.training:
        split = data.Split(*split[2:], *split[:2])
    known, singles = NORM(split.train), NORM(split.test)
    first, rows, worst = 0 if args.training else TEST_SEED, [], []
    for kind in "spaced", "in a comb", "overlapping", "touching":
        cases = list(numbers(split.test, kind, range(first, first + (3 if args.quick else 300)), 6))
        truth = np.concatenate([chosen for _, chosen in cases])
        row = {"fields": kind}
        for name, find in ("scipy", by_scipy), ("find_glyphs", tn.find_glyphs):
            found = [find(field.image) for field, _ in cases]
            right = [is_right(r, field.labels) for r, (field, _) in zip(found, cases, strict=True)]
            row[f"cut into six, {name}, %"] = 100 * np.mean(right)
        counted = [tn.find_glyphs(field.image, count=6) for field, _ in cases]
        glyphs, wanted, is_apart = [], [], kind in ("spaced", "in a comb")
        for (field, own), regions, plain, sound in zip(cases, counted, found, right, strict=True):
            if len(regions) == 6:
                glyphs.append(NORM(field.image, regions=regions))
                wanted.append(split.test_labels[own])
            if not (sound if is_apart else is_right(regions, field.labels)):
                worst.append([shown(field, plain if is_apart else regions)])
        error = common.knn_error(known, split.train_labels, torch.cat(glyphs), torch.cat(wanted))
        # A field with another count has all its digits wrong.
        row["digit error, with count=6, %"] = 100 - (100 - error) * len(glyphs) / len(cases)
        row["digit error, single scans, %"] = common.knn_error(
            known, split.train_labels, singles[truth], split.test_labels[truth]
        )
        rows.append(row)
    common.report(args, "fields", rows)
    contact.save(args.out / "fields-worst.png", worst, most=90)


if __name__ == "__main__":
    main()
