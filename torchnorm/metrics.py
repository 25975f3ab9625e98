"""How well a normalizer draws a class together, without training a classifier."""

from collections.abc import Callable

import torch
from torch import Tensor

from ._inputs import check_int, check_tensor
from ._numeric import safe_divide, to_float, widest

__all__ = [
    "correlation",
    "correlation_distributions",
    "figure_of_merit",
    "pairwise_figure_of_merit",
    "relative_recognition_rate",
    "stability",
]


def _unit_rows(name: str, x: Tensor) -> Tensor:
    if check_tensor(name, x).ndim < 2:
        raise ValueError(f"{name} must be a batch of patterns, (N, ...); got {tuple(x.shape)}")
    rows = x.flatten(1).to(widest(x))
    return safe_divide(rows, torch.linalg.vector_norm(rows, dim=1, keepdim=True))


def _check_labels(x: Tensor, labels: Tensor) -> Tensor:
    if check_tensor("labels", labels).shape != x.shape[:1]:
        raise ValueError(f"labels must have shape ({len(x)},); got {tuple(labels.shape)}")
    return labels.to(x.device)


def correlation(x: Tensor, y: Tensor | None = None) -> Tensor:
    """Nagy and Tuong's d = P . Q / sqrt(|P| |Q|) for every pair: (N, ...), (M, ...) -> (N, M).

    |P| is P . P, the count of black bits in a binary pattern. Paper must be 0. A blank pattern
    correlates 0 with everything.

    Args:
        x: (N, ...) patterns, in which paper is 0.
        y: (M, ...) others, by default `x`.

    >>> correlation(torch.tensor([[1, 1, 1, 1]]), torch.tensor([[1, 0, 0, 0]])).item()
    0.5
    """
    a = _unit_rows("x", x)
    b = a if y is None else _unit_rows("y", y)
    if a.shape[1] != b.shape[1]:
        raise ValueError(f"y must have patterns of x's {a.shape[1]} values; got {b.shape[1]}")
    return (a @ b.T).to(to_float(x[:0]).dtype)


def correlation_distributions(x: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """The correlations of all same-class pairs, and of all cross-class pairs, each pair once.

    (N, ...), (N,) -> two vectors, N (N - 1) / 2 values in all.

    Args:
        x: (N, ...) patterns, in which paper is 0.
        labels: (N,), the class of each.

    >>> same, cross = correlation_distributions(torch.eye(3), torch.tensor([0, 0, 1]))
    >>> len(same), len(cross)
    (1, 2)
    """
    table = correlation(x)
    labels = _check_labels(x, labels)
    upper = torch.ones_like(table, dtype=torch.bool).triu(1)
    same = labels[:, None] == labels
    return table[upper & same], table[upper & ~same]


def _pair_sums(x: Tensor, labels: Tensor) -> Tensor:
    """(3, K, K): count, sum and sum of squares of the correlations between each two classes."""
    rows = _unit_rows("x", x)
    classes = _check_labels(x, labels).unique(return_inverse=True)[1]
    member = torch.nn.functional.one_hot(classes).to(rows.dtype)
    if member.shape[1] < 2:
        raise ValueError(f"labels must hold at least 2 classes; got {member.shape[1]}")
    sums = rows.new_zeros(3, member.shape[1], member.shape[1])
    for start in range(0, len(rows), 1024):  # Blocks keep memory linear in N.
        table = rows[start : start + 1024] @ rows.T
        powers = torch.stack([torch.ones_like(table), table, table * table])
        powers.diagonal(start, 1, 2).zero_()
        sums += member[start : start + 1024].T @ powers @ member
    return sums


def _fisher(same: Tensor, cross: Tensor) -> Tensor:
    m1, s1 = same[1:] / same[0]
    m2, s2 = cross[1:] / cross[0]
    return ((m1 - m2).square() / (s1 - m1 * m1 + s2 - m2 * m2).clamp(min=0)).float()


def figure_of_merit(x: Tensor, labels: Tensor) -> Tensor:
    """Fisher's ratio (m1 - m2)^2 / (v1 + v2) of the same-class and cross-class correlations.

    (N, ...), (N,) -> a scalar. Higher is better.

    Args:
        x: (N, ...) patterns, in which paper is 0.
        labels: (N,), the class of each.

    >>> x = torch.tensor([[9, 1], [9, 2], [1, 9], [3, 9]])
    >>> bool(figure_of_merit(x, torch.tensor([0, 0, 1, 1])) > 10)
    True
    """
    sums = _pair_sums(x, labels)
    same = sums.diagonal(0, 1, 2).sum(1)
    return _fisher(same, sums.sum((1, 2)) - same)


def pairwise_figure_of_merit(x: Tensor, labels: Tensor) -> Tensor:
    """`figure_of_merit` of each two classes alone: (K, K), in the labels' sorted order.

    Args:
        x: (N, ...) patterns, in which paper is 0.
        labels: (N,), the class of each.

    >>> pairwise_figure_of_merit(torch.rand(6, 4), torch.arange(6) % 3).shape
    torch.Size([3, 3])
    """
    sums = _pair_sums(x, labels)
    own = sums.diagonal(0, 1, 2)
    return _fisher(own[:, :, None] + own[:, None], sums).fill_diagonal_(0)


def stability(norm: Callable[[Tensor], Tensor], x: Tensor, passes: int = 3) -> Tensor:
    """The correlation of each image before and after each pass: (N, C, H, W) -> (passes, N).

    Row 0 compares the input, resized if need be, with the first result. Later rows are near 1 if
    a second pass changes little.

    Args:
        norm: The normalizer.
        x: (N, C, H, W).
        passes: How often it is applied.

    >>> stability(lambda x: x.flip(-1), torch.ones(5, 1, 4, 4), passes=2).shape
    torch.Size([2, 5])
    """
    if check_tensor("x", x).ndim != 4:
        raise ValueError(f"x must be (N, C, H, W); got {tuple(x.shape)}")
    rows = []
    for _ in range(check_int("passes", passes, 1)):
        before = to_float(x)
        x = norm(x)
        if before.shape != x.shape:
            before = torch.nn.functional.interpolate(
                before, x.shape[2:], mode="bilinear", antialias=True
            )
        rows.append((_unit_rows("x", before) * _unit_rows("x", x)).sum(1).to(before.dtype))
    return torch.stack(rows)


def relative_recognition_rate(rate: float, baseline: float) -> float:
    """The share of the baseline's errors removed: 100 (1 - (100 - rate) / (100 - baseline)).

    All three are percentages, as in Chmielnicki and Stapor's table 7.

    Args:
        rate: The share that is recognized with a method.
        baseline: And without it.

    >>> round(relative_recognition_rate(99.16, 95.24), 1)
    82.4
    """
    if not (0 <= rate <= 100 and 0 <= baseline < 100):
        raise ValueError(
            f"rate must be in [0, 100] and baseline in [0, 100); got {rate} and {baseline}"
        )
    return 100 * (1 - (100 - rate) / (100 - baseline))
