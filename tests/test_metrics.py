import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist
from support import close, digits, labels

import torchnorm as tn
from torchnorm import metrics, viz


def fisher(x, y):
    d = 1 - pdist(x.flatten(1), "cosine")
    same = pdist(y[:, None]) == 0
    return (d[same].mean() - d[~same].mean()) ** 2 / (d[same].var() + d[~same].var())


def test_correlation_of_bits_is_nagys():
    a, b = digits(2) > 0.5
    close(metrics.correlation(a[None], b[None]), (a & b).sum() / (a.sum() * b.sum()).sqrt())
    close(metrics.correlation(torch.zeros(2, 5)), 0)


def test_figures_of_merit_against_scipy():
    x, y = digits(1100), labels(1100)
    close(metrics.figure_of_merit(x, y), fisher(x, y))
    pair = (y == 4) | (y == 9)
    table = metrics.pairwise_figure_of_merit(x, y)
    close(table[[4, 9], [9, 4]], fisher(x[pair], y[pair]))
    same, cross = metrics.correlation_distributions(x[pair], y[pair])
    close(torch.cat([same, cross]).sort()[0], np.sort(1 - pdist(x[pair].flatten(1), "cosine")))
    assert metrics.figure_of_merit(tn.MomentNorm(28)(x), y) > 1.5 * fisher(x, y)


def test_relative_rates_are_table_7s():
    assert round(metrics.relative_recognition_rate(94.33, 84.10), 1) == 64.3
    with pytest.raises(ValueError, match="baseline"):
        metrics.relative_recognition_rate(99, 100)


def test_sheets_show_what_they_say(tmp_path):
    x, y, norm = digits(30), labels(30), tn.BoxNorm(16, aspect=1.0)
    sheet = viz.compare(x[:2], {"box": norm})
    close(norm(x[1])[0] / norm(x[1]).max(), sheet.axes[3].images[0].get_array().data)
    drawn = viz.frames(x[:1], {"box": norm}).axes[0].lines[0].get_xydata()
    close((x[0, 0] > 0.3).nonzero().flip(1).amin(0) - 0.5, drawn.min(0))
    mean = x[y == y.min()].mean(0)[0]
    close(
        mean / mean.max(),
        viz.superpositions(x, y, {"box": norm}).axes[0].images[0].get_array().data,
    )
    sheet.savefig(tmp_path / "sheet.png")
