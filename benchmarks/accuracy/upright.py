"""PageNorm(upright=True) on pages that lie each way up: generated ones, and then real ones."""

import argparse
from collections.abc import Iterable, Iterator

import common
import contact
import data
import numpy as np
import torch
from scenes import TEST_SEED, photos, scans
from text_cases import turned

import torchnorm as tn

NORM = tn.PageNorm(upright=True)
#: Upright pages whose layout or letters suggest another way up.
MISLEADING = {
    "tables": {"kind": "table"},
    "flush right": {"kind": "prose", "align": "right"},
    "Hebrew": {"kind": "prose", "align": "right", "script": "hebrew"},
    "Cyrillic": {"kind": "prose", "script": "cyrillic"},
}
# Two of these stained fragments lie on their side, and one is in a script that runs from the right.
SIDEWAYS = "0024.jpeg", "0034.jpeg", "0042.jpeg"


def degrees_of(page: np.ndarray) -> float:
    matrix = NORM.estimate(page).matrix
    return torch.atan2(matrix[0, 1], matrix[0, 0]).rad2deg().item()


def scored(name: str, pages: Iterable[np.ndarray], worst: list) -> dict:
    """Each is turned by every quarter, and by up to 5 degrees more."""
    rng, right, moved = np.random.default_rng(0), [], []
    for page in pages:
        truths = np.arange(0, 360, 90) + rng.uniform(-5, 5, 4)
        found = np.array([degrees_of(turned(page, truth)) for truth in truths])
        right.append(np.abs((found - truths + 180) % 360 - 180) < 10)
        moved.append(np.abs(found) > 45)
        if name.startswith("written") and not right[-1].all():
            worst.append([page])
    wrong = ~np.array(right) & moved
    return {
        "pages": name,
        "of": len(right),
        "come upright, %": 100 * np.mean(right),
        "upright ones turned": int(wrong[:, 0].sum()),
        "others turned wrongly": int(wrong[:, 1:].sum()),
    }


def sets(args: argparse.Namespace) -> Iterator[tuple[str, Iterable[np.ndarray]]]:
    def seeds(count: int) -> range:
        return range(args.seed, args.seed + (1 if args.quick else count))

    yield "written, generated", (scans.written(seed, args.data).image for seed in seeds(60))
    kinds = [kind for kind in scans.KINDS if kind != "table"]
    yield "print", (scans.printed(seed, kinds[seed % len(kinds)]).image for seed in seeds(42))
    for name, options in MISLEADING.items():
        yield name, (scans.printed(seed, **options).image for seed in seeds(20))
    for name, step in ("written", 1), ("forms", 1), ("stained", 2):
        part = slice(0, None, 48 if args.quick else step)
        pages = data.indexed(args.data / f"pages/{name}.zip", part)
        yield name, (x for x, row in pages if name != "stained" or row["file"] not in SIDEWAYS)


def uncropped(args: argparse.Namespace) -> dict:
    """A photo's text runs between the directions of its sheet's top and bottom."""
    astray = quarters = 0
    for seed in range(args.seed, args.seed + (count := 2 if args.quick else 120)):
        image, corners, _ = photos.photo(seed, args.data)
        dx, dy = (corners[[1, 2]] - corners[[0, 3]]).T
        low, high = np.sort(np.degrees(np.arctan2(dy, dx)))
        found = degrees_of(image)
        astray += bool(found and not low - 2 < found < high + 2)
        quarters += abs(found) > 45
    return {"photos": count, "levelled by something else": astray, "turned by quarters": quarters}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seed", type=int, default=TEST_SEED, help="the first scene's")
    args, worst = common.parse(parser), []
    common.report(args, "upright", [scored(name, pages, worst) for name, pages in sets(args)])
    contact.save(args.out / "upright-worst.png", worst[:20])
    common.report(args, "upright-photos", [uncropped(args)])


if __name__ == "__main__":
    main()
