"""What benchmarks share: arguments, timing, nearest neighbours and reports."""

import argparse
import importlib.metadata
import json
import platform
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from torchnorm.dispatch import choice, compiling, serving


def parser(description: str | None, *, data: bool = True) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    if data:
        result.add_argument("--data", type=Path, help="the data folder; see docs/benchmarks.md")
    result.add_argument("--quick", action="store_true", help="a small run, to check the script")
    result.add_argument("--out", type=Path, default=Path("out"), help="folder for JSON and plots")
    return result


def parse(arguments: argparse.ArgumentParser) -> argparse.Namespace:
    """Parse, seed, and insist on real data for a real run."""
    args = arguments.parse_args()
    if getattr(args, "data", True) is None and not args.quick:
        arguments.error("--data is needed, except with --quick")
    args.out.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(0)
    compiling.at_once()
    return args


def environment(device: str = "cpu") -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.processor()
    )
    versions = {"python": platform.python_version()}
    for name in ("torch", "numba", "triton", "kornia", "opencv-python-headless", "scipy"):
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    return {
        "cpu": cpu,
        "vectors": torch.backends.cpu.get_cpu_capability(),
        "device": torch.cuda.get_device_name(device) if device.startswith("cuda") else device,
        "threads": torch.get_num_threads(),
        "versions": versions,
    }


def best_device() -> str:
    return (
        "cuda"
        if torch.cuda.is_available()
        else "mps"
        if torch.backends.mps.is_available()
        else "cpu"
    )


def use_device(device: str) -> None:
    """Streams and graphs belong to the current device, which is not always the first."""
    if device.startswith("cuda"):
        torch.cuda.set_device(torch.device(device).index or 0)


def who_served(device: str) -> str:
    """Which kernels have run. If the device's own have not, the timings are of something else."""
    checked = sorted({key[0] for key in serving._verified})
    if choice._failed or (device.startswith("cuda") and not checked):
        raise SystemExit(f"the reference path served in place of {choice._failed or 'Triton'}")
    if device.startswith("cuda"):
        return f"Triton served, and matched the reference in: {', '.join(checked)}"
    return "numba served" if device == "cpu" else "This device has no kernels: the reference served"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.2f}"
    return str(value)


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    """In Markdown."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [columns, *([_cell(row.get(key, "")) for key in columns] for row in rows)]
    head, *body = ("| " + " | ".join(line) + " |" for line in cells)
    return "\n".join([head, "|" + "---|" * len(columns), *body])


def report(args: argparse.Namespace, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
    """Print a Markdown table, and save it as JSON with versions and hardware."""
    print(f"\n{name}\n\n{table(rows)}", flush=True)
    record = {**environment(getattr(args, "device", "cpu")), "quick": args.quick, "rows": rows}
    (args.out / f"{name}.json").write_text(json.dumps(record, indent=1))


class Journal:
    """Results kept on disk as they come, so that a long run resumes."""

    def __init__(self, args: argparse.Namespace, name: str) -> None:
        self.path = args.out / f"{name}{'-quick' * args.quick}.journal.json"
        self.done = json.loads(self.path.read_text()) if self.path.exists() else {}

    def once(self, key: str, function: Callable[..., Any], *arguments: Any) -> Any:
        if key not in self.done:
            self.done[key] = function(*arguments)
            draft = self.path.with_suffix(".tmp")
            draft.write_text(json.dumps(self.done, indent=1))
            draft.replace(self.path)
        return self.done[key]


def race(
    runners: Mapping[str, Callable[[], Any]], rounds: int, device: str = "cpu"
) -> dict[str, tuple[float, float]]:
    """Median and interquartile range of each runner's seconds.

    Runners take turns, so that a drifting machine slows all alike. Each turn is one call to warm
    the caches and about 0.1 s of timed calls. A GPU is drained before each clock reading.
    """

    def clock() -> float:
        if device.startswith("cuda"):
            torch.cuda.synchronize(device)
        elif device == "mps":
            torch.mps.synchronize()
        return time.perf_counter()

    times: dict[str, list[float]] = {name: [] for name in runners}
    for run in runners.values():
        run()
    for _ in range(max(rounds, 2)):
        for name, run in runners.items():
            start = clock()
            run()
            calls = max(1, int(0.1 / (clock() - start)))
            start = clock()
            for _ in range(calls):
                run()
            times[name].append((clock() - start) / calls)
    quartiles = {name: statistics.quantiles(t, method="inclusive") for name, t in times.items()}
    return {name: (q[1], q[2] - q[0]) for name, q in quartiles.items()}


def knn_error(train: Tensor, train_labels: Tensor, test: Tensor, test_labels: Tensor) -> float:
    """Percent error of 3-NN in L2. Where all three differ, the nearest decides."""
    train, test = train.flatten(1).float(), test.flatten(1).float()
    norms, wrong = train.square().sum(1), 0
    for x, labels in zip(test.split(500), test_labels.split(500), strict=True):
        votes = train_labels[torch.addmm(norms, x, train.T, alpha=-2).topk(3, largest=False)[1]]
        guess = torch.where(votes[:, 1] == votes[:, 2], votes[:, 1], votes[:, 0])
        wrong += int((guess != labels).sum())
    return 100 * wrong / len(test)


def distort(
    x: Tensor, angle: float, shear: float, stretch: float, zoom: float = 1, shift: float = 0
) -> Tensor:
    """Random affine images. Ranges are in degrees, dx/dy, log-scale and shares of the frame."""
    t, s, a, b, dx, dy = torch.rand(6, len(x)) * 2 - 1
    t, s = t * angle * torch.pi / 180, s * shear
    a, b = (a * stretch).exp() / zoom, (b * stretch).exp() / zoom
    cos, sin = t.cos(), t.sin()
    rows = [
        a * (cos + s * sin),
        a * (s * cos - sin),
        2 * shift * dx,
        b * sin,
        b * cos,
        2 * shift * dy,
    ]
    theta = torch.stack(rows, 1).view(-1, 2, 3).to(x.device)
    return F.grid_sample(x, F.affine_grid(theta, list(x.shape), False), align_corners=False)
