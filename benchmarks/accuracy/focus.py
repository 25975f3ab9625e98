"""`Focus` on clutter and photos, against a resize, a pooling network and a spatial transformer."""

import itertools
import statistics
from collections.abc import Callable
from functools import partial

import cluttered
import common
import networks
import torch
import torch.nn.functional as F
from cluttered import SIDE, Task
from matplotlib.figure import Figure
from torch import Tensor, nn
from tqdm import tqdm

import torchnorm as tn

# Each task gets the transformer that is best on its own validation images. `Focus` has one setting.
TRANSFORMERS = [
    {"gain": gain, "zoom": zoom, "affine": affine, "width": width}
    for gain, (zoom, affine, width) in itertools.product(
        (0.02, 0.1, 0.4), ((1.0, True, 8), (0.8, False, 8), (0.8, True, 16), (0.6, False, 16))
    )
]
COLUMNS = "Resize", "Pooled", "Transformer", "MomentNorm", "Focus"


def model_for(task: Task, column: str, pooled: bool, setting: dict) -> nn.Sequential:
    (_, channels, *size), classes = task.train[0].shape, int(task.train[1].max()) + 1
    fronts: dict[str, Callable[[], nn.Module]] = {
        "Resize": lambda: tn.Jitter(cluttered.Resize(SIDE)),
        "Pooled": lambda: tn.Jitter(cluttered.Resize(size)),
        "Transformer": lambda: cluttered.Transformer(channels, **setting),
        "MomentNorm": lambda: tn.Jitter(tn.MomentNorm(SIDE)),
        "Focus": lambda: tn.Jitter(tn.Focus(tn.MomentNorm(SIDE), channels=channels)),
    }
    classifier = networks.pooled if pooled or column == "Pooled" else networks.cnn
    return nn.Sequential(fronts[column](), classifier(classes, channels=channels))


def fit(
    make: Callable[[], nn.Module], part: tuple[Tensor, Tensor], steps: int, seed: int
) -> nn.Module:
    torch.manual_seed(seed)
    return networks.train(make(), *part, steps)


def error(make: Callable, train: tuple, test: tuple, steps: int, seed: int) -> float:
    return networks.error(fit(make, train, steps, seed), *test)


def best_transformer(
    journal: common.Journal, name: str, task: Task, pooled: bool, steps: int
) -> dict:
    def validated(setting: dict) -> float:
        make = partial(model_for, task, "Transformer", pooled, setting)
        return journal.once(f"{name} {setting}", error, make, task.train, task.validation, steps, 0)

    return min(TRANSFORMERS, key=validated)


def step_of(model: nn.Module, task: Task) -> Callable[[], None]:
    optimizer, (x, y) = torch.optim.AdamW(model.parameters()), (t[:64] for t in task.train)

    def step() -> None:
        optimizer.zero_grad()
        F.cross_entropy(model(x), y).backward()
        optimizer.step()

    return step


@torch.no_grad()
def picture(layer: tn.Focus, x: Tensor) -> Figure:
    rows = {"image": x, "MomentNorm": layer.norm(x), "weights": layer.weights(x), "Focus": layer(x)}
    figure = Figure(figsize=(len(x) * 0.8 + 0.3, 3.3), layout="constrained")
    for axes, (name, images) in zip(figure.subplots(4, len(x)), rows.items(), strict=True):
        for axis, image in zip(axes, images, strict=True):
            axis.imshow(image[0], cmap="magma" if name == "weights" else "gray")
            axis.set(xticks=[], yticks=[])
        axes[0].set_ylabel(name, fontsize=8)
    return figure


def main() -> None:
    args = common.parse(common.parser(__doc__))
    torch.set_num_threads(1)
    steps, seeds = (3, range(2)) if args.quick else (600, range(3))
    digits = cluttered.digits(args.data, 100 if args.quick else 10_000)
    tasks = {"cluttered digits": (digits, False), "the same, classified by Pooled": (digits, True)}
    for name in () if args.quick else ("street-characters", "traffic-signs"):
        tasks[name.replace("-", " ")] = cluttered.photos(args.data, name), False

    journal, rows, times = common.Journal(args, "focus"), [], []
    for name, (task, pooled) in tqdm(tasks.items()):
        best = best_transformer(journal, name, task, pooled, steps)
        make = partial(model_for, task, pooled=pooled, setting=best)
        rows.append({"error, %": name})
        for column in COLUMNS:
            run = error, partial(make, column), task.whole, task.test, steps
            key = f"{'cluttered digits' if pooled and column == 'Pooled' else name} {column}"
            errors = [journal.once(f"{key} {seed}", *run, seed) for seed in seeds]
            rows[-1][column] = f"{statistics.mean(errors):.1f} ± {statistics.stdev(errors):.1f}"
        steppers = {column: step_of(make(column), task) for column in ("Transformer", "Focus")}
        ms = {k: 1000 * t for k, (t, _) in common.race(steppers, 2 if args.quick else 15).items()}
        times.append({"ms a step": name, **ms, "ratio": ms["Focus"] / ms["Transformer"], **best})
    common.report(args, "focus", rows)
    common.report(args, "focus-steps", times)
    model = fit(partial(model_for, digits, "Focus", False, {}), digits.whole, steps, 0)
    picture(model[0].norm, digits.test[0][:10]).savefig(args.out / "focus.png", dpi=100)


if __name__ == "__main__":
    main()
