"""The speed table, on the best device present, as a report to send us. `make bench` runs it.

Each figure is the median of three runs, in each of which a case and its peer take turns.
"""

import argparse
import json
import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import common
import cv2
import data
import numpy as np
import peers
import torch
import torch.nn.functional as F
from torch import Tensor

import torchnorm as tn


class Case(NamedTuple):
    name: str
    count: int
    run: Callable[[], Any]
    peer: str
    run_peer: Callable[[], Any]
    moved: int  # The bytes that must be read and written.


class Samples(torch.utils.data.Dataset):
    def __init__(self, x: Tensor, transform: Callable[[Tensor], Tensor]) -> None:
        self.x, self.transform = x, transform

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: int) -> Tensor:
        return self.transform(self.x[index])


def epoch(x: Tensor, transform: Callable[[Tensor], Tensor]) -> None:
    for _ in torch.utils.data.DataLoader(Samples(x, transform), 128):
        pass


def cases(args: argparse.Namespace) -> list[Case]:
    digits = data.packaged_digits()[0][: 16 if args.quick else 1024]
    large, n = F.interpolate(digits, 128, mode="bilinear"), len(digits)
    x, big, one = digits.to(args.device), large.to(args.device), digits[0].to(args.device)
    small_bytes, large_bytes = 4 * (28 * 28 + 32 * 32), 4 * (128 * 128 + 64 * 64)
    lean, lean_large = (
        partial(peers.lean_loop, digits[:, 0].numpy(), 32),
        partial(peers.lean_loop, large[:, 0].numpy(), 64),
    )

    def singly(norm: Callable) -> None:
        for _ in range(n):
            norm(one)

    pages = [np.array(p.convert("L")) for p in data.some_scans(args.data, digits)]
    tensors = [torch.from_numpy(page)[None].to(args.device) for page in pages]
    photo = cv2.cvtColor(
        cv2.resize(pages[0], (400, 300) if args.quick else (4000, 3000)), cv2.COLOR_GRAY2RGB
    )
    moment, glyph = tn.MomentNorm(32), tn.GlyphNorm(28)
    same_work = tn.preset("casey", 64, background=0, antialias=False)
    return [
        Case("MomentNorm, 28 -> 32", n, partial(moment, x), "lean loop", lean, small_bytes),
        Case(
            "MomentNorm, 128 -> 64",
            n,
            partial(tn.MomentNorm(64), big),
            "lean loop",
            lean_large,
            large_bytes,
        ),
        Case(
            "the loop's own work, 128 -> 64",
            n,
            partial(same_work, big),
            "lean loop",
            lean_large,
            large_bytes,
        ),
        *(
            Case(
                f"{type(norm).__name__}, one image a call",
                n,
                partial(singly, norm),
                "lean loop",
                lean,
                small_bytes,
            )
            for norm in (moment, tn.DensityNorm(32), glyph)
        ),
        Case(
            "GlyphNorm, a list of scans",
            len(pages),
            partial(glyph, tensors),
            "Otsu recipe",
            lambda: [peers.recipe(page) for page in pages],
            pages[0].size + 4 * 28 * 28,
        ),
        Case(
            "GlyphNorm, a 12-megapixel photo",
            1,
            partial(glyph, tn.read(photo).to(args.device)),
            "Otsu recipe",
            lambda: peers.recipe(cv2.cvtColor(photo, cv2.COLOR_RGB2GRAY)),
            photo.size,
        ),
        Case(
            "an epoch with Canonicalize, on the CPU",
            n,
            partial(epoch, digits, tn.transforms.Canonicalize(moment)),
            "OpenCV as the transform",
            partial(epoch, digits, lambda x: torch.from_numpy(peers.lean_loop(x.numpy(), 32))),
            small_bytes,
        ),
        Case(
            "the reference path, 28 -> 32",
            n,
            tn.backend("reference")(partial(moment, x)),
            "moments and grid_sample",
            partial(peers.moment_grid_sample, x, 32),
            small_bytes,
        ),
    ]


def measure(args: argparse.Namespace, case: Case) -> dict[str, Any]:
    source = torch.zeros(case.count * case.moved // 2, dtype=torch.uint8, device=args.device)
    runners = {
        "ours": case.run,
        "peer": case.run_peer,
        "copy": partial(source.clone().copy_, source),
    }
    runs = [
        common.race(runners, 2 if args.quick else 5, args.device)
        for _ in range(1 if args.quick else 3)
    ]

    def median(figure: Callable[[dict], float]) -> float:
        return statistics.median(figure({k: t for k, (t, _) in run.items()}) for run in runs)

    return {
        "case": case.name,
        "µs an image": median(lambda t: 1e6 * t["ours"] / case.count),
        "peer": case.peer,
        "times as fast": median(lambda t: t["peer"] / t["ours"]),
        "% of the memory limit": median(lambda t: 100 * t["copy"] / t["ours"]),
    }


def main() -> None:
    parser = common.parser(__doc__, data=False)
    parser.add_argument("--data", type=Path, default=False, help="for real scans")
    parser.add_argument("--device", default=common.best_device())
    args = common.parse(parser)
    common.use_device(args.device)
    torch.set_num_threads(1), cv2.setNumThreads(1)
    print(f"torchnorm {tn.__version__}", json.dumps(common.environment(args.device), indent=1))
    common.report(args, "speed", [measure(args, case) for case in cases(args)])
    print("\n" + common.who_served(args.device))


if __name__ == "__main__":
    main()
