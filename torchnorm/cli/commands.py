"""The arguments, and the two commands."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import torch
from PIL import Image
from torch import Tensor
from tqdm import tqdm

import torchnorm as tn

from ..methods.base import Normalizer
from ..methods.presets import PRESETS
from ..reading.colours import to_grey
from . import finding, folders, stamps
from .convert import Converter, load
from .report import Report, UsageError

_METHODS: dict[str, Callable[..., Normalizer]] = {
    "glyph": tn.GlyphNorm,
    "moment": tn.MomentNorm,
    "deskew": tn.Deskew,
    "box": tn.BoxNorm,
    "axes": tn.PrincipalAxesNorm,
    "affine": tn.AffineNorm,
    "projective": tn.ProjectiveNorm,
    "density": tn.DensityNorm,
    "word": tn.WordNorm,
    "line": tn.LineNorm,
    "page": tn.PageNorm,
}
_SIZES: dict[str, tuple[int, int] | None] = {"word": (32, 128), "line": (48, 1024), "page": None}
_SHOWN = [name for name in _METHODS if name not in ("line", "page")]
_LARGEST_SIDE = 8192
# Just above the 200 megapixels of the largest phone cameras.
_MAX_PIXELS = 210_000_000


def _size(text: str) -> tuple[int, int]:
    parts = text.lower().split("x")
    if len(parts) > 2 or not all(part.isdecimal() and int(part) > 0 for part in parts):
        raise argparse.ArgumentTypeError(f"must be N or HEIGHTxWIDTH, such as 28; got {text!r}")
    if int(parts[0]) * int(parts[-1]) > _LARGEST_SIDE**2:
        limit = f"{_LARGEST_SIDE**2:,} pixels ({_LARGEST_SIDE}x{_LARGEST_SIDE})"
        raise argparse.ArgumentTypeError(f"the limit is {limit}; got {text!r}")
    return int(parts[0]), int(parts[-1])


def _device(text: str) -> torch.device:
    try:
        device = torch.device(text)
        if device.type == "cuda" and device.index is None:
            device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))
        torch.zeros(1, device=device).cpu()
    except Exception as error:
        reason = str(error).splitlines()[0]
        raise argparse.ArgumentTypeError(f"{text!r} is not available: {reason}") from None
    return device


def _parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument(
        "--size", type=_size, help="N or HEIGHTxWIDTH (default 28, or what suits text)"
    )
    shared.add_argument("--device", type=_device, default="cpu", help="such as cuda (default cpu)")
    shared.add_argument(
        "--max-pixels", type=int, default=_MAX_PIXELS, metavar="N",
        help=f"refuse larger images (default {_MAX_PIXELS:,})",
    )  # fmt: skip
    parser = argparse.ArgumentParser("torchnorm", description="Normalize images of handwriting.")
    parser.add_argument("--version", action="version", version=tn.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    apply = commands.add_parser(
        "apply", parents=[shared], help="convert a folder tree to PNGs, keeping its layout",
        epilog="A rerun resumes. The exit status is 1 if any file had to be skipped.",
    )  # fmt: skip
    apply.add_argument("source", metavar="IN", type=Path, help="a folder, or one image")
    apply.add_argument("out", metavar="OUT", type=Path, help="the folder to write to")
    apply.add_argument("--method", choices=[*_METHODS, *PRESETS], default="glyph")
    apply.set_defaults(run=_apply)

    preview = commands.add_parser("preview", parents=[shared], help="save a sheet of the methods")
    preview.add_argument("files", metavar="FILES", type=Path, nargs="+")
    preview.add_argument("-o", "--out", type=Path, default=Path("preview.png"))
    preview.set_defaults(run=_preview)
    return parser


def _normalizer(method: str, size: tuple[int, int] | None) -> Normalizer:
    return _METHODS.get(method, partial(tn.preset, method))(size or _SIZES.get(method, (28, 28)))


def _share(report: Report) -> slice:
    """This process's share of the jobs. A launcher sets both variables."""
    if "RANK" not in os.environ or os.environ.get("WORLD_SIZE", "1") == "1":
        return slice(None)
    rank, ranks = os.environ["RANK"], os.environ["WORLD_SIZE"]
    if not (rank.isdecimal() and ranks.isdecimal() and int(rank) < int(ranks)):
        raise UsageError(f"RANK={rank} is no rank of WORLD_SIZE={ranks}; unset both")
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        report.tell(
            f"RANK={rank} and WORLD_SIZE={ranks} are set, so this run converts only one file in "
            f"{ranks}. Unset them to convert all"
        )
    return slice(int(rank), None, int(ranks))


def _sources(source: Path, out: Path, report: Report) -> list[finding.Source]:
    if not source.exists():
        raise UsageError(f"IN does not exist: {source}")
    if not out.is_dir() and (out.exists() or out.suffix.lower() == ".png"):
        raise UsageError(f"OUT must be a folder, not a file: {out}")
    if source.resolve() == out.resolve():
        raise UsageError(f"OUT must not be the folder IN: {out}")
    if not source.is_dir():
        return list(filter(None, [finding.inspect(source, report, wanted=True)]))
    if not (sources := finding.find_sources(source, out.resolve(), report)):
        raise UsageError(f"IN holds no image files: {source}{report.passed_over()}")
    return sources


def _apply(args: argparse.Namespace, report: Report) -> None:
    share, norm = _share(report), _normalizer(args.method, args.size)
    sources = _sources(args.source, args.out, report)
    try:
        args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"OUT cannot be written to: {error}") from None
    root = args.source if args.source.is_dir() else args.source.parent
    settings = {"method": args.method, "size": norm.size and list(norm.size)}
    jobs = folders.plan(sources, root, args.out, settings)
    mine = jobs[share]
    report.pass_over("left to other ranks of WORLD_SIZE", len(jobs) - len(mine))
    todo = [job for job in mine if not job.done]
    report.done = len(mine) - len(todo)
    with tqdm(total=len(mine), initial=report.done, unit="image", position=share.start) as bar:
        for count in Converter(norm, args.device, args.max_pixels, report).run(todo):
            bar.update(count)
    print(report)


def _pages(files: Sequence[Path], max_pixels: int, report: Report) -> Iterator[Tensor]:
    for file in files:
        try:
            source = finding.inspect(file, report, wanted=True)
            if source and source.error:
                raise source.error
            for page in range(source.pages if source else 0):
                yield to_grey(load(file, page, max_pixels).pixels)
        except Exception as error:  # Decoders raise many kinds.
            report.skip(file, error)


def _preview(args: argparse.Namespace, report: Report) -> None:
    try:
        from .. import viz
    except ImportError as error:
        raise UsageError(error) from None
    if args.out.resolve() in {file.resolve() for file in args.files}:
        raise UsageError(f"--out would overwrite an input: {args.out}")
    pages = _pages(args.files, args.max_pixels, report)
    if images := [page.to(args.device) for page in pages]:
        figure = viz.compare(images, {name: _normalizer(name, args.size) for name in _SHOWN})
        kind = args.out.suffix[1:].lower() or "png"
        notes = {stamps.FIELD: "{}"} if kind == "png" else None
        try:
            save = partial(figure.savefig, format=kind, dpi=130, metadata=notes)
            folders.write_atomically(args.out, save)
        except (OSError, ValueError) as error:
            raise UsageError(f"cannot write {args.out}: {error}") from None
        print(f"saved {args.out}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 if files were skipped, or 2 if it could not go on."""
    args, report = _parser().parse_args(argv), Report()
    # --max-pixels replaces PIL's own limit, which is below a phone photo.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        args.run(args, report)
    except UsageError as error:
        print(f"torchnorm: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("torchnorm: interrupted; run it again to resume", file=sys.stderr)
        return 130
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    return 1 if report.skipped else 0
