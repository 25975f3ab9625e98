"""Casey's table 1: ternary templates, and clustering into 15 groups."""

import statistics

import common
import data
import torch
import torch.nn.functional as F
from torch import Tensor

import torchnorm as tn
from torchnorm import viz


def centred(x: Tensor) -> Tensor:
    """The paper's baseline: the frame at 28 px, registered at the centroid."""
    x = F.interpolate(x, 28, mode="area")
    shift = torch.eye(3).repeat(len(x), 1, 1)
    shift[:, :2, 2] = 13.5 - tn.Deskew(background=0).features(x)[:, :2]
    return tn.Warp(shift, 28)(x)


def bits(x: Tensor) -> Tensor:
    return (x > 0.35 * x.amax((1, 2, 3), keepdim=True)).flatten(1).float()


def distances(patterns: Tensor, members: Tensor, groups: Tensor, count: int, low: float) -> Tensor:
    """Mismatches with each group's ternary mask. A grey cell counts as a share of one."""
    member = F.one_hot(groups, count).float()
    frequency = member.T @ members / member.sum(0).clamp(min=1)[:, None]
    black, white = (frequency > 1 - 2 * low).float(), (frequency < low).float()
    return (1 - patterns) @ black.T + patterns @ white.T + low * (1 - black - white).sum(1)


def template_error(train: Tensor, labels: Tensor, test: Tensor, truth: Tensor, low: float) -> float:
    return 100 * (distances(test, train, labels, 10, low).argmin(1) != truth).float().mean().item()


def cluster_error(patterns: Tensor, labels: Tensor, low: float, seed: int) -> float:
    """The share of patterns in a group where another digit predominates."""
    order = torch.randperm(len(patterns), generator=torch.Generator().manual_seed(seed))
    groups = torch.cdist(patterns, patterns[order[:15]]).argmin(1)
    for _ in range(50):
        groups, before = distances(patterns, patterns, groups, 15, low).argmin(1), groups
        if torch.equal(groups, before):
            break
    table = F.one_hot(groups, 15).T.float() @ F.one_hot(labels, 10).float()
    return 100 * (1 - table.amax(1).sum().item() / len(labels))


def main() -> None:
    args = common.parse(common.parser(__doc__))
    digits = data.digits(args.data, *((200, 200) if args.quick else (1000, 5000)))
    sets = {"MNIST": digits}
    if args.data:
        scans = data.scans(args.data)
        train, test = ([tn.Ink()(p)[None] for p in part] for part in (scans.train, scans.test))
        sets["scanned digits"] = scans._replace(train=train, test=test)
    methods = {"centred": centred, "casey": tn.preset("casey", 28, background=0)}

    rows = []
    for name, split in sets.items():
        for method, norm in methods.items():
            train, test = (
                bits(torch.cat([norm(x) for x in part]) if isinstance(part, list) else norm(part))
                for part in (split.train, split.test)
            )
            design = train, split.train_labels
            # The paper gives no thresholds, so each method has the best on the design set.
            low = min(
                (0.05, 0.1, 0.15, 0.2, 0.25, 0.3), key=lambda v: template_error(*design, *design, v)
            )
            clusters = [cluster_error(*design, low, seed) for seed in range(10)]
            rows.append(
                {
                    "data": name,
                    "method": method,
                    "templates, % error": template_error(*design, test, split.test_labels, low),
                    "clustering, % error": statistics.mean(clusters),
                    "spread of 10 starts": statistics.stdev(clusters),
                }
            )
    common.report(args, "casey", rows)
    figure = viz.superpositions(digits.train, digits.train_labels, {"casey": methods["casey"]})
    figure.savefig(args.out / "casey.png", dpi=80)


if __name__ == "__main__":
    main()
