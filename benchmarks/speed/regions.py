"""Many objects in one image, beside a loop of `regionprops` and `warpAffine`, on one thread."""

import statistics
from functools import partial

import common
import cv2
import numpy as np
import peers
import torch
from scenes.cells import cells

import torchnorm as tn


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    torch.set_num_threads(1), cv2.setNumThreads(1)
    image, labels = cells(200 if args.quick else 1024)
    regions, rows = tn.Regions(labels), []
    for size in 64, 32:
        norm = tn.PrincipalAxesNorm(size, scale=size / 64)
        runners = {
            "loop": partial(peers.region_loop, image, labels, size, size / 64),
            "from the label map": lambda norm=norm: norm(image, regions=tn.Regions(labels)),
            "from its Regions": partial(norm, image, regions=regions),
            "with isolate=False": partial(norm, image, regions=regions, isolate=False),
        }
        runs = [common.race(runners, 2 if args.quick else 7) for _ in range(3)]
        rows += [
            {
                f"{len(regions)} cells": f"{name}, {size} px",
                "ms": statistics.median(1e3 * run[name][0] for run in runs),
                "times as fast": statistics.median(run["loop"][0] / run[name][0] for run in runs),
            }
            for name in runners
        ]
    common.report(args, "regions", rows)

    norm = tn.MomentNorm(32)
    sizes = np.random.default_rng(0).integers(30, 90, (8 if args.quick else 256, 2)).tolist()
    photos, masks = ([torch.rand(c, *size) for size in sizes] for c in (3, 1))
    runners = {
        "without weights": partial(norm, photos),
        "with": partial(norm, photos, weights=masks),
    }
    times = common.race(runners, 2 if args.quick else 7)
    common.report(
        args, "regions-lists", [{"a list": k, "ms": 1e3 * t[0]} for k, t in times.items()]
    )


if __name__ == "__main__":
    main()
