"""Baseline and core height on real pen-written words, and what they do for a recognizer."""

import argparse
import dataclasses
import math

import common
import data
import numba
import numpy as np
import torch
from torch import Tensor
from torchvision.transforms.functional import pil_to_tensor
from torchvision.utils import save_image
from tqdm import tqdm

import torchnorm as tn
from torchnorm import strokes

HOUGH = strokes.HoughNorm(y_up=True)


def perturbed(batch: strokes.Strokes) -> tuple[strokes.Strokes, Tensor, Tensor]:
    """Words turned by up to 25 degrees and scaled by 0.5 to 2, with their angles and scales."""
    angle, zoom = torch.rand(2, len(batch)) * 2 - 1
    angle, zoom = angle * math.radians(25), 2**zoom
    z = torch.view_as_complex(batch.points) * torch.polar(zoom, angle)[:, None]
    return dataclasses.replace(batch, points=torch.view_as_real(z)), angle, zoom


def resampled(word: list[Tensor], count: int) -> np.ndarray:
    """Complex points at even steps along the word, pen lifts included."""
    z = torch.view_as_complex(torch.cat(word)).numpy()
    arc = np.r_[0, np.abs(np.diff(z)).cumsum()]
    return np.interp(np.linspace(0, arc[-1], count), arc, z)


def regression(word: list[Tensor]) -> tuple[float, float]:
    """Least squares through all points, and the standard deviation across the line."""
    x, y = torch.cat(word).numpy().T
    angle = math.atan(np.polyfit(x - x.mean(), y, 1)[0])
    return angle, float((y * math.cos(angle) - x * math.sin(angle)).std())


def projection(word: list[Tensor]) -> tuple[float, float]:
    """The angle of least entropy, and the height of the bins above half the peak."""
    z, angles = resampled(word, 600), np.radians(np.arange(-35, 35.5, 0.5))
    width = regression(word)[1] / 4
    rho = (((z - z.mean()) * np.exp(-1j * angles)[:, None]).imag / width).round().astype(int)
    counts = [np.bincount(row - row.min()) for row in rho]
    best = int(np.argmax([(c * np.log(c + 1e-9)).sum() for c in counts]))
    return angles[best], width * (counts[best] > counts[best].max() / 2).sum()


def score(words: list[dict], error: Tensor, height: Tensor) -> dict:
    writer = torch.from_numpy(np.unique([w["writer"] for w in words], return_inverse=True)[1])
    relative = height / torch.stack([height[writer == w].median() for w in writer.unique()])[writer]
    up, down = (
        torch.tensor([bool(set(w["text"]) & set(s)) for w in words]) for s in ("bdfhklt", "gjpqy")
    )
    lower, near = torch.tensor([w["text"].islower() for w in words]), error.abs() < math.radians(3)
    return {
        "angle within 3°, %": 100 * near.float().mean().item(),
        # Every other writer, by name, was used to choose the constants.
        "the same, unseen writers": 100 * near[writer % 2 == 1].float().mean().item(),
        "core within 25%, %": 100 * ((relative - 1).abs() < 0.25).float().mean().item(),
        "tall over plain words": (
            relative[lower & up & down].median() / relative[lower & ~up & ~down].median()
        ).item(),
    }


def geometry(args: argparse.Namespace) -> None:
    words = [w for w in data.unipen(args.data, "words-pap") if len(w["text"]) >= 4]
    words = words[::20] if args.quick else words
    batch, angle, zoom = perturbed(strokes.pad([w["strokes"] for w in words]))
    found = {
        f.__name__: torch.tensor([f(w) for w in batch.tolist()]).T for f in (regression, projection)
    }
    for smoothing in ("constant", "isotropic", "vertical"):
        estimate = strokes.HoughNorm(y_up=True, smoothing=smoothing).estimate(batch)
        found[f"HoughNorm, {smoothing}"] = estimate.angle, estimate.core_height

    images = strokes.render(batch, (128, 256), width=2.5, y_up=True)
    norm = tn.WordNorm((48, 256))
    row = torch.cat([norm.estimate(x).matrix[:, 1, :2] for x in images.split(256)])
    spans = torch.stack([p.amax(0) - p.amin(0) for p in map(torch.cat, batch.tolist())])
    pixel = (spans / torch.tensor([251.5, 123.5])).amax(1)
    found["WordNorm, rendered"] = torch.atan2(*row.T), 48 * norm.core / row.norm(dim=1) * pixel
    rows = [{"method": k} | score(words, a - angle, h / zoom) for k, (a, h) in found.items()]
    common.report(args, "words", rows)

    torch.set_num_threads(1)
    times = common.race(
        {"HoughNorm": lambda: [HOUGH(batch[i : i + 256]) for i in range(0, len(batch), 256)]},
        2 if args.quick else 9,
    )
    common.report(args, "words-speed", [{"words a second": len(batch) / times["HoughNorm"][0]}])

    photos = [pil_to_tensor(picture) for picture in data.photo_words(args.data)]
    save_image(tn.WordNorm((72, 300))(photos) / 255, args.out / "photo-words.png", nrow=6)


@numba.njit(fastmath=True)
def nearest(query: np.ndarray, templates: np.ndarray) -> int:
    """The template of least DTW distance, within a band, given up early where it cannot win."""
    best, winner, n = 1e30, 0, len(query)
    for t in range(len(templates)):
        row = np.full(n + 1, 1e30)
        row[0] = 0
        for i in range(n):
            first = max(i - n // 6, 0)
            diagonal, row[first], least = row[first], 1e30, 1e30
            for j in range(first, min(i + n // 6 + 1, n)):
                cost = 0.0
                for c in range(3):
                    cost += (query[i, c] - templates[t, j, c]) ** 2
                diagonal, row[j + 1] = row[j + 1], cost + min(diagonal, row[j], row[j + 1])
                least = min(least, row[j + 1])
            if least > best:
                break
        else:
            if row[n] < best:
                best, winner = row[n], t
    return winner


def describe(batch: strokes.Strokes) -> np.ndarray:
    """The paper's two features that normalization affects: y, and the tangent's direction."""
    z = np.stack([resampled(word, 81) for word in batch.tolist()])
    direction = np.exp(1j * np.angle(np.diff(z)))
    return np.stack([z.imag[:, 1:], direction.real, direction.imag], 2).astype(np.float32)


def recognition(args: argparse.Namespace) -> None:
    words = data.unipen(args.data, "words-nic")[:: 20 if args.quick else 1]
    writers = sorted({w["writer"] for w in words})
    known = np.array([w["writer"] in writers[:6] for w in words])
    text, written = np.array([w["text"] for w in words]), strokes.pad([w["strokes"] for w in words])
    unit = HOUGH.estimate(written[known]).core_height.median().item()
    rows = []
    for name, batch in (("as written", written), ("perturbed", perturbed(written)[0])):
        raw = describe(batch)
        # Without normalization, y is centred and has one unit for all words.
        raw[..., 0] = (raw[..., 0] - raw[..., 0].mean(1, keepdims=True)) / unit
        sheared = strokes.HoughNorm(y_up=True, shear=True)
        tables = {
            "none": raw,
            "HoughNorm": describe(HOUGH(batch)),
            "with shear": describe(sheared(batch)),
        }
        rows.append({"words": name})
        for method, table in tables.items():
            templates = table[known]
            guess = [nearest(query, templates) for query in tqdm(table[~known][::3], leave=False)]
            rows[-1][method] = 100 * float((text[known][guess] != text[~known][::3]).mean())
        rows[-1]["reduction, %"] = 100 * (1 - rows[-1]["HoughNorm"] / rows[-1]["none"])
    common.report(args, "words-recognition", rows)


def main() -> None:
    parser = common.parser(__doc__)
    args = common.parse(parser)
    if args.data is None:
        parser.error("--data is needed")
    geometry(args)
    recognition(args)


if __name__ == "__main__":
    main()
