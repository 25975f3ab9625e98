"""One Markdown file on this machine's best device: are its kernels right, and how fast are they?"""

import argparse
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import common
import data
import peers
import torch
import torch.nn.functional as F
from torchvision.transforms import v2

import torchnorm as tn

NORMALIZERS = (
    tn.MomentNorm, tn.Deskew, tn.BoxNorm, tn.PrincipalAxesNorm, tn.AffineNorm, tn.ProjectiveNorm,
    tn.PolarNorm, tn.DensityNorm, tn.GlyphNorm, tn.WordNorm, tn.LineNorm, tn.PageNorm,
)  # fmt: skip
#: The batch, and the sides of the input and the output.
CASES = (1024, 28, 32), (256, 128, 64)


def twins(args: argparse.Namespace) -> tuple[bool, str]:
    """Whether the device's kernels pass their tests against the reference, and the log."""
    chosen = "triton" if args.device.startswith("cuda") else "numba"
    chosen += " and test_every_normalizer and moment" * args.quick
    files = sorted(Path(__file__).parents[2].glob("tests/kernels/test_*twins.py"))
    command = sys.executable, "-m", "pytest", "-q", "--tb=short", "-m", "", "-k", chosen, *files
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode == 0, "\n".join((done.stdout + done.stderr).splitlines()[-60:])


def timings(args: argparse.Namespace, count: int, side: int, size: int) -> list[dict]:
    digits = data.packaged_digits()[0][: 8 if args.quick else count]
    x = F.interpolate(digits, side, mode="bilinear").to(args.device)
    # Far larger than any cache, and read once and written once.
    source = torch.ones(2**20 if args.quick else 2**26, device=args.device)
    others = {
        "plain torch": partial(peers.moment_grid_sample, x, size),
        "kornia": partial(peers.moment_kornia, x, size),
        "torchvision": partial(
            v2.Compose([v2.Resize(size), v2.RandomAffine(10, interpolation=2)]), x
        ),
    }
    ours = {make.__name__: make(size) for make in NORMALIZERS[: 2 if args.quick else None]}
    ours["Jitter(MomentNorm)"] = tn.Jitter(tn.MomentNorm(size))
    runners = {name: partial(norm, x) for name, norm in ours.items()} | others
    runners["copy"] = partial(torch.empty_like(source).copy_, source)
    times = {k: t[0] for k, t in common.race(runners, 2 if args.quick else 5, args.device).items()}
    least = times.pop("copy") * (x.nbytes + 4 * len(x) * size**2) / (2 * source.nbytes)
    return [
        {f"{len(x)} images, {side} -> {size} px": name, "µs an image": 1e6 * seconds / len(x)}
        | {f"times as fast as {other}": times[other] / seconds for other in others}
        | {"% of the memory bandwidth": 100 * least / seconds}
        for name, seconds in times.items()
    ]


def main() -> None:
    parser = common.parser(__doc__, data=False)
    parser.add_argument("--device", default=common.best_device())
    args = common.parse(parser)
    common.use_device(args.device)
    passed, log = twins(args)
    parts = [
        f"# torchnorm {tn.__version__} on {common.environment(args.device)['device']}",
        "Every figure is of that device." + " No GPU was used." * (args.device == "cpu"),
        f"```json\n{json.dumps(common.environment(args.device), indent=1)}\n```",
        f"## The kernels {'match' if passed else 'DIFFER FROM'} the reference\n\n```\n{log}\n```",
        "## Speed\n\nPlain torch and kornia do Casey's method, with no paper and no antialiasing. "
        "torchvision measures nothing: it resizes, and turns the batch by one angle.",
    ]
    try:
        parts += [common.table(timings(args, *case)) for case in CASES]
        parts.append(common.who_served(args.device) + ".")
    except (Exception, SystemExit) as error:  # A failure is what we most need to hear of.
        passed = False
        parts.append(f"The timing FAILED: {error!r}")
    (path := args.out / "report.md").write_text("\n\n".join(parts) + "\n")
    print(f"wrote {path}. Please send it to us")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
