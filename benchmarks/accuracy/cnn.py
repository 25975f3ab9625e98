"""Does a CNN need a normalizer? Against augmentation and a learned spatial transformer."""

import itertools
import statistics

import common
import data
import networks
import torch
from matplotlib.figure import Figure
from torch import Tensor, nn
from tqdm import tqdm

import torchnorm as tn

# The front of the network, and whether training data is augmented.
RECIPES = {
    "none": (nn.Identity, False),
    "augmentation": (nn.Identity, True),
    "transformer": (networks.SpatialTransformer, False),
    "torchnorm": (lambda: tn.MomentNorm(28), False),
    "both": (lambda: tn.MomentNorm(28), True),
}
STEPS = {100: 300, 1000: 600, 60_000: 2800}


def distorted(x: Tensor) -> Tensor:
    return common.distort(x, angle=15, shear=0.4, stretch=0.25, zoom=0.8, shift=0.12)


def augment(x: Tensor) -> Tensor:
    return common.distort(x, angle=10, shear=0.2, stretch=0.12, shift=0.07)


def run(split: data.Split, recipe: str, count: int, steps: int, seed: int) -> float:
    torch.manual_seed(seed)
    front, augmented = RECIPES[recipe]
    chosen = torch.randperm(len(split.train))[:count]
    model = nn.Sequential(front(), networks.cnn())
    x, y = split.train[chosen], split.train_labels[chosen]
    networks.train(model, x, y, steps, augment if augmented else None)
    return networks.error(model, split.test, split.test_labels)


def main() -> None:
    args = common.parse(common.parser(__doc__))
    steps, seeds = ({100: 5}, range(2)) if args.quick else (STEPS, range(3))
    plain = data.digits(args.data, *((200, 100) if args.quick else (60_000, 10_000)))
    sets = {
        "plain": plain,
        "distorted": plain._replace(train=distorted(plain.train), test=distorted(plain.test)),
    }
    journal, errors = common.Journal(args, "cnn"), {}
    for name, count, recipe in tqdm(list(itertools.product(sets, steps, RECIPES))):
        setting = sets[name], recipe, count, steps[count]
        runs = [journal.once(f"{name} {count} {recipe} {s}", run, *setting, s) for s in seeds]
        errors[name, count, recipe] = statistics.mean(runs), statistics.stdev(runs)

    rows = [
        {"MNIST": name, "digits": count}
        | {recipe: "{:.2f} ± {:.2f}".format(*errors[name, count, recipe]) for recipe in RECIPES}
        for name, count in itertools.product(sets, steps)
    ]
    common.report(args, "cnn", rows)
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for axis, name in zip(figure.subplots(1, 2, sharey=True), sets, strict=True):
        for recipe in RECIPES:
            mean, spread = zip(*(errors[name, count, recipe] for count in steps), strict=True)
            axis.errorbar(list(steps), mean, spread, marker=".", label=recipe)
        axis.set(xscale="log", yscale="log", title=f"{name} MNIST", xlabel="training digits")
    figure.axes[0].set_ylabel("test error, %")
    figure.axes[0].legend(fontsize=8)
    figure.savefig(args.out / "cnn.png", dpi=100)


if __name__ == "__main__":
    main()
