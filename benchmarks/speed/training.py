"""In a training loop: the backward pass, pictures from PIL, and threads between torch operations.

Each figure is the median of three runs, in each of which a case and its peer take turns.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import common
import cv2
import data
import numpy as np
import peers
import torch
import torch.nn.functional as F
from torch import Tensor

import torchnorm as tn


def with_backward(function: Callable[[Tensor], Tensor], x: Tensor) -> Callable[[], Any]:
    leaf, grad = x.clone().requires_grad_(), torch.randn(len(x), 1, 32, 32)
    return lambda: torch.autograd.grad(function(leaf), leaf, grad)


def against_peers(args: argparse.Namespace, digits: Tensor) -> list[dict]:
    norm, scans = tn.MomentNorm(32), [p.convert("RGB") for p in data.some_scans(args.data, digits)]
    plain = (
        "moments and grid_sample",
        with_backward(partial(peers.moment_grid_sample, size=32), digits),
    )
    recipe = "Otsu recipe", lambda: [peers.recipe(np.asarray(scan.convert("L"))) for scan in scans]
    cases = {
        "MomentNorm, forward and backward": (len(digits), with_backward(norm, digits), *plain),
        "the same by estimate(x)(x)": (
            len(digits), with_backward(lambda x: norm.estimate(x)(x), digits), *plain
        ),
        "GlyphNorm, RGB PIL scans": (len(scans), partial(tn.GlyphNorm(28), scans), *recipe),
    }  # fmt: skip
    rows = []
    for name, (count, ours, peer, theirs) in cases.items():
        runs = [common.race({"ours": ours, "peer": theirs}, args.rounds) for _ in range(args.runs)]
        rows.append({
            "case": name,
            "µs an image": statistics.median(1e6 * run["ours"][0] / count for run in runs),
            "peer": peer,
            "times as fast": statistics.median(run["peer"][0] / run["ours"][0] for run in runs),
        })  # fmt: skip
    return rows


def between_operations(function: Callable[[], Any], threads: int, calls: int) -> float:
    """The median seconds of a call that follows a convolution, whose threads still spin."""
    torch.set_num_threads(threads)
    x, kernel, times = torch.rand(64, 8, 16, 16), torch.rand(8, 8, 3, 3), []
    for _ in range(calls):
        F.conv2d(x, kernel).relu_()
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def gain(args: argparse.Namespace, call: Callable[[], Any], threads: int) -> list[float]:
    """The seconds on one thread and on several, and their ratio."""
    runs = []
    for _ in range(args.runs):
        turns = [
            [between_operations(call, n, 2 * args.rounds) for n in (1, threads)]
            for _ in range(args.rounds)
        ]
        one, many = map(statistics.median, zip(*turns, strict=True))
        runs.append((one, many, one / many))
    return list(map(statistics.median, zip(*runs, strict=True)))


def with_threads(args: argparse.Namespace, digits: Tensor, threads: int) -> list[dict]:
    """`grid_sample` shows how much the machine's other cores have to give."""
    rows = []
    for count in (256,) if args.quick else (256, 1024, 8192):
        x = digits[torch.arange(count) % len(digits)]
        grid = F.affine_grid(0.9 * torch.eye(2, 3).expand(count, 2, 3), [count, 1, 32, 32], False)
        one, many, ratio = gain(args, partial(tn.MomentNorm(32), x), threads)
        plain = gain(args, partial(F.grid_sample, x, grid, align_corners=False), threads)[2]
        rows.append({
            "digits": count,
            "µs each, one thread": 1e6 * one / count,
            f"with the default of {threads}": 1e6 * many / count,
            "times as fast": ratio,
            "the same for grid_sample": plain,
        })  # fmt: skip
    return rows


def main() -> None:
    parser = common.parser(__doc__, data=False)
    parser.add_argument("--data", type=Path, default=False, help="for real scans")
    args, threads = common.parse(parser), torch.get_num_threads()
    args.rounds, args.runs = (2, 1) if args.quick else (5, 3)
    digits = data.packaged_digits()[0][: 16 if args.quick else 1024]
    torch.set_num_threads(1), cv2.setNumThreads(1)
    common.report(args, "training", against_peers(args, digits))
    common.report(args, "training-threads", with_threads(args, digits, threads))


if __name__ == "__main__":
    main()
