"""Does a CNN need a normalizer? Against augmentation and a learned spatial transformer."""

import itertools
import statistics
from collections.abc import Callable

import common
import data
import networks
import torch
import torch.nn.functional as F
from matplotlib.figure import Figure
from torch import Tensor, nn
from tqdm import tqdm

import torchnorm as tn

# The front of the network, and whether training data is augmented.
RECIPES: dict[str, tuple[Callable[[], nn.Module], bool]] = {
    "none": (nn.Identity, False),
    "augmentation": (nn.Identity, True),
    "transformer": (networks.SpatialTransformer, False),
    "normalize": (lambda: tn.MomentNorm(28), False),
    "augment, then normalize": (lambda: tn.MomentNorm(28), True),
    "Jitter": (lambda: tn.Jitter(tn.MomentNorm(28)), False),
}
# Steps of 64 images. With all of MNIST that is eight epochs.
STEPS, SCAN_STEPS = {100: 300, 1000: 600, 60_000: 7500}, 900


def distorted(x: Tensor) -> Tensor:
    return common.distort(x, angle=15, shear=0.4, stretch=0.25, zoom=0.8, shift=0.12)


def augment(x: Tensor) -> Tensor:
    return common.distort(x, angle=10, shear=0.2, stretch=0.12, shift=0.07)


def scanned(split: data.Split) -> data.Split:
    """Scans as light ink at 56 px, which every recipe then starts from."""

    def prepare(pictures: list) -> Tensor:
        inks = [tn.Ink()(picture)[None] for picture in pictures]
        return torch.cat(
            [F.interpolate(x, (56, 56), mode="bilinear", antialias=True) for x in inks]
        )

    return split._replace(train=prepare(split.train), test=prepare(split.test))


def run(split: data.Split, recipe: str, count: int, steps: int, seed: int) -> float:
    torch.manual_seed(seed)
    front, augmented = RECIPES[recipe]
    chosen, classes = torch.randperm(len(split.train))[:count], int(split.test_labels.max()) + 1
    layers = [front(), networks.cnn(classes)]
    if split.train.shape[-1] > 28 and not isinstance(layers[0], tn.MomentNorm | tn.Jitter):
        layers.insert(0, nn.AvgPool2d(2))
    model, x, y = nn.Sequential(*layers), split.train[chosen], split.train_labels[chosen]
    networks.train(model, x, y, steps, augment if augmented else None)
    return networks.error(model, split.test, split.test_labels)


def main() -> None:
    args = common.parse(common.parser(__doc__))
    steps, seeds = ({100: 5}, range(2)) if args.quick else (STEPS, range(3))
    plain = data.digits(args.data, *((200, 100) if args.quick else (60_000, 10_000)))
    sets = {
        "plain MNIST": plain,
        "distorted MNIST": plain._replace(train=distorted(plain.train), test=distorted(plain.test)),
    }
    cases = [(name, sets[name], count, steps[count]) for count in steps for name in sets]
    for name, load in (
        {} if args.quick else {"scans": data.scans, "Omniglot": data.omniglot}.items()
    ):
        split = scanned(load(args.data))
        cases.insert(-2, (name, split, len(split.train), SCAN_STEPS))
    journal, errors = common.Journal(args, "cnn"), {}
    for (name, split, count, length), recipe in tqdm(list(itertools.product(cases, RECIPES))):
        setting = split, recipe, count, length
        runs = [journal.once(f"{name} {count} {recipe} {s}", run, *setting, s) for s in seeds]
        errors[name, count, recipe] = statistics.mean(runs), statistics.stdev(runs)

    rows = [
        {"data": name, "images": f"{count:,}"}
        | {recipe: "{:.2f} ± {:.2f}".format(*errors[name, count, recipe]) for recipe in RECIPES}
        for name, _, count, _ in cases
    ]
    common.report(args, "cnn", rows)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for axis, name in zip(figure.subplots(1, 2, sharey=True), sets, strict=True):
        for recipe in RECIPES:
            mean, spread = zip(*(errors[name, count, recipe] for count in steps), strict=True)
            axis.errorbar(list(steps), mean, spread, marker=".", label=recipe)
        axis.set(xscale="log", yscale="log", title=name, xlabel="training digits")
    figure.axes[0].set_ylabel("test error, %")
    figure.axes[0].legend(fontsize=8)
    figure.savefig(args.out / "cnn.png", dpi=100)


if __name__ == "__main__":
    main()
