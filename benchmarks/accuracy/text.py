"""Character error of a frozen outside recognizer on words and lines, and the time each step takes.

It needs `pip install --no-deps kraken rapidocr==3.10.0`.
"""

import argparse
from collections.abc import Callable

import common
import numpy as np
import text_cases
import torch
from peers import text as peers
from PIL import Image
from recognizer import HEIGHT, Recognizer, edits

import torchnorm as tn

Method = Callable[[np.ndarray], np.ndarray]


def cropped(norm: tn.WordNorm | tn.LineNorm) -> Method:
    def run(image: np.ndarray) -> np.ndarray:
        y, width = norm.with_widths(image)
        return y[0, :, :width].numpy()

    return run


METHODS: dict[str, Method] = {
    "none": lambda image: image,
    "rectangle": peers.rectangle,
    "kraken": peers.kraken,
    "WordNorm": cropped(tn.WordNorm((HEIGHT, 2048))),
    "LineNorm": cropped(tn.LineNorm((HEIGHT, 2048))),
    "LineNorm, shear": cropped(tn.LineNorm((HEIGHT, 2048), shear=True)),
}


def interval(errors: list[int], lengths: list[int]) -> str:
    """The error in percent, and half the width of its 95% bootstrap interval over the texts."""
    draws = np.random.default_rng(0).integers(len(errors), size=(2000, len(errors)))
    rates = 100 * np.take(errors, draws).sum(1) / np.take(lengths, draws).sum(1)
    low, high = np.percentile(rates, [2.5, 97.5])
    return f"{100 * sum(errors) / sum(lengths):.1f} ± {(high - low) / 2:.1f}"


def error_rates(args: argparse.Namespace, cases: dict[str, text_cases.Case]) -> None:
    read, journal, rows = (
        Recognizer(),
        common.Journal(args, f"text{'-held-out' * args.held_out}"),
        [],
    )

    def errors(method: Method, case: text_cases.Case) -> list[int]:
        return [edits(read(method(image)), text) for image, text in case]

    for name, case in cases.items():
        rows.append({"case": name})
        for label, method in METHODS.items():
            if label != "WordNorm" or name.startswith("words"):
                found = journal.once(f"{name}: {label}", errors, method, case)
                rows[-1][label] = interval(found, [len(text) for _, text in case])
    common.report(args, "text", rows)


def speed(args: argparse.Namespace, cases: dict[str, text_cases.Case]) -> None:
    torch.set_num_threads(1)
    norm, rows = tn.LineNorm((HEIGHT, 1024)), []
    for name in "modern lines, level", "old lines, level", "modern lines, bent":
        lines = [image for image, _ in cases[name][::9]]
        runners = {
            "kraken": lambda lines=lines: [peers.kraken(x) for x in lines],
            "a list": lambda lines=lines: norm(lines),
            "one a call": lambda lines=lines: [norm(x) for x in lines],
        }
        times = {k: t for k, (t, _) in common.race(runners, 2 if args.quick else 3).items()}
        rows.append({"case": name, "kraken, ms": 1e3 * times["kraken"] / len(lines)})
        rows[-1] |= {f"speed-up, {k}": times["kraken"] / times[k] for k in list(runners)[1:]}
    common.report(args, "text-speed", rows)


def picture(args: argparse.Namespace, cases: dict[str, text_cases.Case]) -> None:
    chosen = ("modern lines, bent", 50), ("modern lines, unmasked", 77), ("old lines, bent", 3)
    images = [cases[name][i % len(cases[name])][0] for name, i in chosen]
    sheet, top = Image.new("L", (800, 2000), 128), 0
    for image in images:
        for part, gap in (image, 3), (METHODS["LineNorm"](image), 14):
            (small := Image.fromarray(part)).thumbnail((800, 200))
            sheet.paste(small, (0, top))
            top += small.height + gap
    sheet.crop((0, 0, 800, top - 14)).save(args.out / "lines.png")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--held-out", action="store_true", help="other words and modern lines")
    args = common.parse(parser)
    cases = text_cases.cases(args.data, args.held_out)
    cases = {name: case[:: 100 if args.quick else 1] for name, case in cases.items()}
    picture(args, cases)
    speed(args, cases)
    error_rates(args, cases)


if __name__ == "__main__":
    main()
