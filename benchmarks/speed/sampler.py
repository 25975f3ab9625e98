"""The sampler on the calls that training makes: `Jitter`, colour with masks, and a large photo.

Each figure is the median of three runs on one thread, in each of which a case and its peer take
turns.
"""

import argparse
import statistics
from collections.abc import Callable, Iterator
from functools import partial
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

#: A name, how many images it has, our call and the one to compare it with.
Case = tuple[str, int, Callable[[], Any], Callable[[], Any]]


def jittered(digits: Tensor) -> Iterator[Case]:
    norm, rng = tn.Jitter(tn.MomentNorm(32)), np.random.default_rng(0)
    for x in digits[:1], digits[:64], digits:
        loop = partial(peers.jitter_loop, x[:, 0].numpy(), 32, rng)
        yield f"Jitter(MomentNorm(32)), a batch of {len(x):,}", len(x), partial(norm, x), loop


def eggs(count: int, side: int) -> np.ndarray:
    """Masks that each hold one shape, which has an axis and a direction along it."""
    rng, masks = np.random.default_rng(0), np.zeros((count, side, side), np.uint8)
    for mask in masks:
        middle = (rng.uniform(0.45, 0.55, 2) * side).astype(int).tolist()
        radii = int(rng.uniform(0.25, 0.38) * side), side // 6
        cv2.ellipse(mask, middle, radii, rng.uniform(0, 360), -90, 90, 255, -1)
        cv2.circle(mask, middle, radii[1], 255, -1)
    return masks


def masked(count: int) -> Iterator[Case]:
    masks = eggs(count, 384)
    photos = np.random.default_rng(0).integers(0, 256, (*masks.shape, 3), np.uint8)
    planar, weights = (
        torch.from_numpy(photos).movedim(3, 1).contiguous(),
        torch.from_numpy(masks)[:, None],
    )
    layouts = (
        ("planar", planar, False),
        ("interleaved", photos, False),
        ("antialiased", photos, True),
    )
    for layout, x, antialias in layouts:
        for turn in False, True:
            make = (
                tn.PrincipalAxesNorm
                if turn
                else partial(tn.MomentNorm, aspect="preserve", shear=False)
            )
            ours = partial(make(224, antialias=antialias), x, weights=weights)
            name = f"RGB bytes with masks, 384 -> 224, {layout}, {'turned' if turn else 'level'}"
            yield name, count, ours, partial(peers.mask_loop, photos, masks, 224, turn)


def photo(height: int, width: int) -> Iterator[Case]:
    pixels = np.random.default_rng(0).integers(0, 256, (height, width, 3), np.uint8)
    corners = np.array([[0.12, 0.08], [0.9, 0.13], [0.95, 0.92], [0.05, 0.85]]) * (width, height)
    size = 2 * height // 3, 2 * width // 3
    frame = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size[::-1] - 0.5

    def by_opencv() -> np.ndarray:
        matrix = cv2.getPerspectiveTransform(corners.astype(np.float32), frame.astype(np.float32))
        return cv2.warpPerspective(pixels, matrix, size[::-1])

    def ours() -> Tensor:
        return tn.Warp.from_corners(corners.tolist(), size, antialias=False)(pixels)

    yield "a 12-megapixel RGB photo through Warp.from_corners", 1, ours, by_opencv


def under_jitter(digits: Tensor) -> Iterator[Case]:
    """Each normalizer under `Jitter`, and alone."""
    word = torch.cat([digits.roll(i, 0) for i in range(5)], 3)
    line = torch.cat([word.roll(i, 0) for i in range(6)], 3)
    page = 1 - F.pad(torch.cat([line[..., :420].roll(i, 0) for i in range(12)], 2), (20,) * 4)
    characters = (
        tn.MomentNorm, tn.Deskew, tn.BoxNorm, tn.PrincipalAxesNorm, tn.AffineNorm,
        tn.ProjectiveNorm, tn.DensityNorm, tn.GlyphNorm,
    )  # fmt: skip
    others = (tn.WordNorm((32, 128)), word), (tn.LineNorm(32), line), (tn.PageNorm(), page)
    for norm, x in (*((make(32), digits) for make in characters), *others):
        yield type(norm).__name__, len(x), partial(tn.Jitter(norm), x), partial(norm, x)


def measure(args: argparse.Namespace, case: Case) -> tuple[float, float]:
    """Our microseconds an image, and how many times as long the other takes."""
    _, count, ours, other = case
    rounds, runs = (2, 1) if args.quick else (5, 3)
    times = [common.race({"ours": ours, "other": other}, rounds) for _ in range(runs)]
    return (
        statistics.median(1e6 * run["ours"][0] / count for run in times),
        statistics.median(run["other"][0] / run["ours"][0] for run in times),
    )


def main() -> None:
    args = common.parse(common.parser(__doc__, data=False))
    torch.set_num_threads(1), cv2.setNumThreads(1)
    digits = data.packaged_digits()[0][: 8 if args.quick else 1024]
    large = (300, 400) if args.quick else (3000, 4000)
    rows = []
    for case in (*jittered(digits), *masked(2 if args.quick else 32), *photo(*large)):
        time, ratio = measure(args, case)
        rows.append({"case": case[0], "µs an image": time, "times as fast as OpenCV": ratio})
    common.report(args, "sampler", rows)
    rows = []
    for case in under_jitter(digits[:64]):
        time, ratio = measure(args, case)
        rows.append({"under Jitter": case[0], "µs an image": time, "times its own": 1 / ratio})
    common.report(args, "sampler-jitter", rows)


if __name__ == "__main__":
    main()
