"""Time for each image, beside peers that do the same work and are checked to draw the same picture.

Peers take values as they are and do not antialias, so "same work" is `background=0,
antialias=False`. "defaults" finds the paper and antialiases as well, against the same peer.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import common
import cv2
import data
import mahotas
import numpy as np
import peers
import torch
import torch.nn.functional as F
from torch import Tensor

import torchnorm as tn
from torchnorm.solves.casey import casey
from torchnorm.solves.solve import solve

SAME = {"background": 0, "antialias": False}
FUSED = tn.MomentNorm, tn.Deskew, tn.BoxNorm, tn.PrincipalAxesNorm, tn.AffineNorm, tn.ProjectiveNorm
Runners = dict[str, Callable[[], Tensor]]


def loop(peer: Callable, x: Tensor, *arguments: object) -> Callable[[], Tensor]:
    images = x.cpu().numpy()[:, 0]
    return lambda: torch.from_numpy(np.array([peer(image, *arguments) for image in images]))[
        :, None
    ]


def lean(images: np.ndarray, size: int) -> Tensor:
    return torch.from_numpy(peers.lean_loop(images, size))


def on_reference(function: Callable) -> Callable:
    return tn.backend("reference")(function)


def graphed(function: Callable[[], Tensor]) -> Callable[[], Tensor]:
    """`function` as a CUDA graph."""
    stream, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
    stream.wait_stream(torch.cuda.current_stream())
    with torch.cuda.stream(stream):
        for _ in range(3):
            function()
    torch.cuda.current_stream().wait_stream(stream)
    with torch.cuda.graph(graph):
        result = function()
    return lambda: graph.replay() or result


def compare(
    args: argparse.Namespace, case: str, x: Tensor, runners: Runners, least: float = 0.999
) -> list[dict]:
    """Rows for runners of which the first is the baseline."""
    results = {name: run().cpu().flatten(1) for name, run in runners.items()}
    baseline = next(iter(runners))
    for name, y in results.items():
        agreement = F.cosine_similarity(y, results[baseline]).median().item()
        if not agreement > (min(least, 0.98) if "defaults" in name else least):
            raise SystemExit(f"{case}: {name} and {baseline} differ, with cosine {agreement:.3f}")
    times, rows = common.race(runners, args.rounds, args.device), []
    for name, (median, spread) in times.items():
        row = {
            "case": case,
            "runner": name,
            "µs": median / len(x) * 1e6,
            "IQR": spread / len(x) * 1e6,
        }
        rows.append(row | {"images/s": len(x) / median, "speed-up": times[baseline][0] / median})
        if x.is_cuda and "loop" not in name:
            rows[-1]["% of bandwidth"] = (
                100 * (x.nbytes + results[name].nbytes) / median / args.bandwidth
            )
    return rows


def moment(args: argparse.Namespace, digits: Tensor) -> list[dict]:
    rows = []
    for source, size in ((28, 32), (128, 64)):
        x = F.interpolate(digits, source, mode="bilinear")
        same = tn.MomentNorm(size, **SAME)
        runners = {
            "lean OpenCV loop": partial(lean, x.cpu().numpy()[:, 0], size),
            "SciPy loop": loop(peers.moment_scipy, x, size),
            "kornia": partial(peers.moment_kornia, x, size),
            "grid_sample": partial(peers.moment_grid_sample, x, size),
            "reference path": on_reference(partial(same, x)),
            "same work": partial(same, x),
            "defaults": partial(tn.MomentNorm(size), x),
        }
        if x.is_cuda:
            runners |= {f"{n}, CUDA graph": graphed(runners[n]) for n in ("same work", "defaults")}
            try:
                runners["kornia, CUDA graph"] = graphed(runners["kornia"])
            except RuntimeError as error:
                print(f"kornia cannot be captured: {error}")
        # The lean loop leaves the aspect out, so its picture is a little wider.
        rows += compare(args, f"{source} -> {size}", x, runners, 0.9)
    return rows


class ByAutograd(tn.MomentNorm):
    """Without its derivative by hand, to show what that is worth."""

    plain = solve("moments")(casey.function)

    def _method(self) -> tuple:
        return self.plain, super()._method()[1]


def backward(args: argparse.Namespace, digits: Tensor) -> list[dict]:
    def step(norm: Callable, x: Tensor) -> Callable[[], Tensor]:
        x, weight = x.clone().requires_grad_(), weights[: len(x)]
        return lambda: torch.autograd.grad(norm(x), x, weight)[0]

    rows, weights = [], torch.randn(len(digits), 1, 32, 32, device=digits.device)
    for case, make, options, x in (
        ("MomentNorm, same work", tn.MomentNorm, SAME, digits),
        ("MomentNorm, defaults", tn.MomentNorm, {}, digits),
        ("MomentNorm, defaults, batch of 64", tn.MomentNorm, {}, digits[:64]),
        *((f"{make.__name__}, defaults", make, {}, digits) for make in FUSED[2:]),
    ):
        run = step(make(32, **options), x)
        runners = {"reference path": on_reference(run), "kernels": run}
        if make is tn.MomentNorm:
            runners["kernels, solve by autograd"] = step(ByAutograd(32, **options), x)
        rows += compare(args, case, x, runners)
    return rows


def methods(args: argparse.Namespace, digits: Tensor) -> list[dict]:
    cases = [
        (tn.Deskew, peers.deskew), (tn.BoxNorm, peers.box), (tn.PrincipalAxesNorm, peers.axes),
        (tn.AffineNorm, peers.affine), (tn.ProjectiveNorm, peers.projective),
        (tn.DensityNorm, peers.density),
    ]  # fmt: skip
    rows = []
    for make, peer in cases:
        runners = {
            "OpenCV loop": loop(peer, digits, 32),
            "same work": partial(make(32, **SAME), digits),
        }
        runners["defaults"] = partial(make(32), digits)
        rows += compare(args, make.__name__, digits, runners, 0.99)

    scans = (255 - 255 * F.interpolate(digits, 96, mode="bilinear")).byte()
    runners = {
        "OpenCV loop": loop(peers.glyph, scans, 28),
        "defaults": partial(tn.GlyphNorm(28), scans),
    }
    runners["Otsu recipe loop"] = loop(peers.recipe, scans)
    # The recipe is another method, which draws the same digit but not the same picture.
    rows += compare(
        args, "GlyphNorm", scans, {k: runners[k] for k in ("OpenCV loop", "defaults")}, 0.97
    )
    rows += compare(
        args, "GlyphNorm", scans, {k: runners[k] for k in ("Otsu recipe loop", "defaults")}, 0.3
    )
    return rows


def features(args: argparse.Namespace, digits: Tensor) -> list[dict]:
    hu = loop(lambda image: cv2.HuMoments(cv2.moments(image)), digits)
    zernike = loop(
        partial(mahotas.features.zernike_moments, degree=12, cm=(13.5, 13.5)), digits, 19.8
    )
    return compare(
        args, "Hu", digits, {"OpenCV loop": hu, "same work": partial(tn.moments.hu, digits)}
    ) + compare(
        args,
        "Zernike, degree 12",
        digits,
        {"mahotas loop": zernike, "same work": partial(tn.moments.zernike, digits, 12)},
    )


def startup(args: argparse.Namespace, _: Tensor) -> list[dict]:
    code = """import sys, time, torch
start = time.perf_counter(); import torchnorm
norm = torchnorm.{}(28)
norm(torch.eye(28, device="{}").expand(int(sys.argv[1]), 1, 28, 28))
print(time.perf_counter() - start)"""
    # A large batch compiles at once, and one image does not.
    cases = {"one image, cold": 1, "a large batch, cold": 512, "one image, from the cache": 1}
    rows = []
    names = "MomentNorm", "DensityNorm", "GlyphNorm", "WordNorm", "LineNorm", "PageNorm"
    for name in names[: 1 if args.quick else None]:
        with tempfile.TemporaryDirectory() as cache:
            env = {**os.environ, "NUMBA_CACHE_DIR": cache, "TRITON_CACHE_DIR": cache}
            command = [sys.executable, "-c", code.format(name, args.device)]
            rows.append({"seconds": name})
            for case, count in cases.items():
                rows[-1][case] = float(subprocess.check_output([*command, str(count)], env=env))
    return rows


SUITES = {f.__name__: f for f in (moment, backward, methods, features, startup)}


def main() -> None:
    parser = common.parser(__doc__, data=False)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--batch", type=int, default=1024)
    parser.add_argument("--only", nargs="+", choices=SUITES, default=list(SUITES))
    args = common.parse(parser)
    args.rounds = 2 if args.quick else 7
    common.use_device(args.device)
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    digits = data.packaged_digits()[0]
    digits = digits[torch.arange(16 if args.quick else args.batch) % len(digits)].to(args.device)
    if digits.is_cuda:  # What a plain copy achieves stands for the memory's bandwidth.
        block = torch.empty(2**28, dtype=torch.uint8, device=args.device)
        args.bandwidth = 2 * block.nbytes / common.race({"": block.clone}, 5, args.device)[""][0]
    for name in args.only:
        common.report(args, f"throughput-{name}", SUITES[name](args, digits))
    print("\n" + common.who_served(args.device))


if __name__ == "__main__":
    main()
