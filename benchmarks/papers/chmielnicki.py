"""Chmielnicki and Stapor's tables 6 and 7: five feature vectors by twelve normalizations."""

import argparse
import itertools

import common
import data
import numpy as np
import torch
import torch.nn.functional as F
from matplotlib.figure import Figure
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC
from tqdm import tqdm

import torchnorm as tn
from torchnorm import features, metrics

VECTORS = {
    "GMI": features.GMI(log=True),
    "ZM1": features.ZM1(),
    "ZM2": features.ZM2(),
    "GF": features.GF(),
    "GFC": features.GFC(),
}
GRID = {"WN": lambda x: F.pad(x, (2, 2, 2, 2))} | {
    f"N{i}": tn.preset(f"N{i}", 32) for i in range(11)
}
PAPER = {
    "GMI": [79.31, 82.58, 83.49, 85.42, 85.18, 85.52, 84.72, 84.93, 85.44, 85.47, 85.03, 84.99],
    "ZM1": [84.10, 91.42, 92.84, 91.12, 93.54, 93.94, 91.80, 92.90, 94.33, 94.22, 94.19, 94.05],
    "ZM2": [86.24, 92.20, 93.91, 94.02, 94.21, 93.29, 92.11, 93.45, 94.79, 94.62, 94.77, 94.31],
    "GF": [94.52, 96.78, 96.83, 96.98, 98.01, 97.61, 97.83, 97.70, 98.76, 98.61, 98.77, 98.72],
    "GFC": [95.24, 97.86, 97.65, 98.21, 98.48, 98.32, 98.47, 98.12, 99.16, 98.82, 98.98, 99.06],
}


def describe(
    vector: str, norm: str, train: torch.Tensor, *others: torch.Tensor
) -> list[np.ndarray]:
    """Features of each set, scaled so that the training set's span [-1, 1]."""
    tables = [
        torch.cat([VECTORS[vector](GRID[norm](batch)) for batch in x.split(1000)]).numpy()
        for x in (train, *others)
    ]
    scaler = MinMaxScaler((-1, 1)).fit(tables[0])
    return [scaler.transform(table) for table in tables]


def search(split: data.Split, vector: str, norm: str, count: int) -> dict:
    """Train on the first `count` digits, choose on as many of the last, and test."""
    train, held, test = describe(
        vector, norm, split.train[:count], split.train[-count:], split.test
    )
    labels, truth = split.train_labels[:count], split.train_labels[-count:]
    # Distances are taken once, by BLAS, and each RBF kernel from them.
    own, validation = (euclidean_distances(x, train, squared=True) for x in (train, held))
    best = (-1.0,)
    for width in (0.5, 1, 2):
        gamma = width / own.mean()
        kernel, check = np.exp(-gamma * own), np.exp(-gamma * validation)
        for c in (3, 30):
            model = SVC(C=c, kernel="precomputed").fit(kernel, labels)
            if (score := model.score(check, truth)) > best[0]:
                best = score, model, c, gamma
    _, model, c, gamma = best
    kernel = np.exp(-gamma * euclidean_distances(test, train, squared=True))
    return {"rate": 100 * model.score(kernel, split.test_labels), "C": c, "gamma": float(gamma)}


def full(split: data.Split, vector: str, norm: str, count: int) -> float:
    """The rate after training on the paper's 50,000 digits, with C and gamma chosen on `count`."""
    chosen = search(split, vector, norm, count)
    train, test = describe(vector, norm, split.train[:50_000], split.test)
    model = SVC(C=chosen["C"], gamma=chosen["gamma"], cache_size=3000)
    return 100 * model.fit(train, split.train_labels[:50_000]).score(test, split.test_labels)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--grid", action="store_true", help="all twelve, on 4,000 training digits")
    args = common.parse(parser)
    split = data.digits(args.data, *((120, 60) if args.quick else (60_000, 10_000)))
    count, journal = 60 if args.quick else 4000, common.Journal(args, "chmielnicki")
    if args.grid or args.quick:
        grid(args, split, count, journal)
    rows = []
    for vector in [] if args.grid else tqdm(VECTORS):
        rows.append({"vector": vector})
        for norm in "WN", "N7":
            rate = journal.once(f"full {vector} {norm}", full, split, vector, norm, count)
            rows[-1] |= {norm: rate, f"{norm}, paper": PAPER[vector][list(GRID).index(norm)]}
    if rows:
        common.report(args, "chmielnicki-full", rows)


def grid(args: argparse.Namespace, split: data.Split, count: int, journal: common.Journal) -> None:
    rates = {vector: {} for vector in VECTORS}
    for vector, norm in tqdm(list(itertools.product(VECTORS, GRID)), "grid"):
        found = journal.once(f"{vector} {norm}", search, split, vector, norm, count)
        rates[vector][norm] = found["rate"]
    six, seven = [], []
    for vector in VECTORS:
        for source, row in (
            ("ours", rates[vector]),
            ("paper", dict(zip(GRID, PAPER[vector], strict=True))),
        ):
            baseline = min(row["WN"], 99.99)
            gains = {n: metrics.relative_recognition_rate(r, baseline) for n, r in row.items()}
            six.append({"": f"{vector}, {source}"} | row)
            seven.append({"": f"{vector}, {source}"} | {n: round(gains[n]) for n in list(GRID)[1:]})
    common.report(args, "chmielnicki-table-6", six)
    common.report(args, "chmielnicki-table-7", seven)

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    axis = figure.subplots()
    for i, vector in enumerate(VECTORS):
        axis.plot(list(GRID), [100 - r for r in rates[vector].values()], f"C{i}o-", label=vector)
        axis.plot(list(GRID), [100 - r for r in PAPER[vector]], f"C{i}:")
    axis.set(yscale="log", ylabel="test error, %", title="Ours (solid) and the paper's (dotted)")
    figure.legend(loc="outside right center")
    figure.savefig(args.out / "chmielnicki.png", dpi=100)


if __name__ == "__main__":
    main()
