"""Nagy and Tuong's figures 7 and 8 and table I, on binary digits in their 24 x 18 frame."""

from collections.abc import Callable

import common
import data
import torch
from matplotlib.figure import Figure
from torch import Tensor

import torchnorm as tn
from torchnorm import metrics

SIZE = 24, 18
METHODS = {
    "a: size": tn.BoxNorm(SIZE),
    "b: height and width": tn.BoxNorm(SIZE, aspect=1.0),
    "c: moments": tn.preset("casey", SIZE),
    "d: slope corners": tn.preset("nagy", SIZE),
    "e: inscribed corners": tn.ProjectiveNorm(SIZE, corners="inscribed", mapping="bilinear"),
}


def binary(norm: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    return lambda x: (norm(x) > 0.5).float()


def main() -> None:
    args = common.parse(common.parser(__doc__))
    x, labels, *_ = data.digits(args.data, 200 if args.quick else 1000, 1)
    x = (x > 0.5).float()
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes, rows = figure.subplots(2, 3).flatten(), []
    bins = (torch.arange(50) + 0.5) / 50
    for axis, (name, norm) in zip(axes, METHODS.items(), strict=False):
        y = binary(norm)(x)
        same, cross = (
            d.histc(50, 0, 1) / len(d) for d in metrics.correlation_distributions(y, labels)
        )
        overlap = torch.minimum(same, cross)
        axis.plot(bins, same, label="same class")
        axis.plot(bins, cross, label="different classes")
        axis.fill_between(bins, overlap, color="0.8")
        axis.set_title(name, fontsize=10)
        merit = metrics.figure_of_merit(y, labels).item()
        rows.append(
            {"method": name, "figure of merit": merit, "confusion, %": 50 * overlap.sum().item()}
        )
    common.report(args, "nagy-figure-7", rows)

    nagy = binary(METHODS["d: slope corners"])
    passes = metrics.stability(nagy, x, 4)
    rows = [{"pass": i + 1, "mean correlation": row.mean().item()} for i, row in enumerate(passes)]
    common.report(args, "nagy-figure-8", rows)
    for row, name in zip(passes, ("first pass", "second pass"), strict=False):
        axes[5].plot(bins, row.clamp(max=1).histc(50, 0, 1) / len(row), label=name)
    axes[5].set_title("stability of d", fontsize=10)
    for axis in axes[0], axes[5]:
        axis.legend(fontsize=8)
    figure.supxlabel("correlation", fontsize=10)
    figure.savefig(args.out / "nagy.png", dpi=90)

    table = metrics.pairwise_figure_of_merit(nagy(x), labels).tolist()
    rows = [{"": i} | {str(j): table[i][j] for j in range(i + 1, 10)} for i in range(9)]
    common.report(args, "nagy-table-1", rows)


if __name__ == "__main__":
    main()
