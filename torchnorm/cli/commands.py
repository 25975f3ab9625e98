"""The arguments, and the two commands."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import torch
from PIL import Image, ImageOps
from torch import Tensor
from tqdm import tqdm

import torchnorm as tn

from .._numeric import safe_divide, to_dtype
from .._pictures import from_picture, to_picture, without_palette
from ..ink.grey import read, to_grey
from ..methods.base import Normalizer
from ..methods.presets import PRESETS
from . import folders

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
}
# Just above the 200 megapixels of the largest phone cameras.
_MAX_PIXELS = 210_000_000


def _size(text: str) -> tuple[int, int]:
    parts = text.lower().split("x")
    if len(parts) > 2 or not all(part.isdecimal() and int(part) > 0 for part in parts):
        raise argparse.ArgumentTypeError(f"must be N or HEIGHTxWIDTH, such as 28; got {text!r}")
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
    shared.add_argument("--size", type=_size, default="28", help="N or HEIGHTxWIDTH (default 28)")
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


class _UsageError(Exception):
    pass


class _Skipped:
    """Names each file that fails, and counts them."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, path: object, error: Exception) -> None:
        self.count += 1
        tqdm.write(f"torchnorm: skipped {path}: {error}", file=sys.stderr)


def _open(path: Path, max_pixels: int) -> Image.Image:
    """Decode a file, upright. Its size is checked from the header alone."""
    if path.exists() and not path.is_file():
        raise ValueError("not a regular file")
    with Image.open(path) as picture:
        if picture.width * picture.height > max_pixels:
            size = f"{picture.width} x {picture.height}"
            raise ValueError(f"{size} is over the limit of {max_pixels:,} pixels (--max-pixels)")
        return ImageOps.exif_transpose(picture)


def _convert(picture: Image.Image, norm: Normalizer, device: torch.device) -> Image.Image:
    """The result in a mode that PNG has, and in the input's own where it can be."""
    if norm._returns_ink:
        x, mode = read(picture), "L"
    else:
        picture = without_palette(picture)
        picture = picture.convert("RGB") if picture.mode in ("CMYK", "YCbCr", "LAB") else picture
        x, mode = from_picture(picture), picture.mode
    y = norm(x.to(device))
    if y.is_floating_point() and not y.isfinite().all():
        raise ValueError("it holds NaN or infinite values")
    if norm._returns_ink:
        y = to_dtype(y * 255, torch.uint8)
    elif mode in ("F", "I"):
        y, mode = (
            to_dtype(65535 * safe_divide(y - y.min(), y.max() - y.min()), torch.uint16),
            "I;16",
        )
    return to_picture(y, mode)


def _apply(args: argparse.Namespace, skipped: _Skipped) -> None:
    source, out = args.source, args.out
    if not source.exists():
        raise _UsageError(f"IN does not exist: {source}")
    if not out.is_dir() and (out.exists() or out.suffix.lower() == ".png"):
        raise _UsageError(f"OUT must be a folder, not a file: {out}")
    if source.resolve() == out.resolve():
        raise _UsageError(f"OUT must not be the folder IN: {out}")
    root, sources = source.parent, [source]
    if source.is_dir():
        root = source
        sources = folders.find_images(source, out.resolve(), lambda e: skipped(e.filename, e))
    if not sources:
        raise _UsageError(f"IN holds no image files: {source}")

    norm = _METHODS.get(args.method, partial(tn.preset, args.method))(args.size)
    jobs = folders.plan(sources, root, out, {"method": args.method, "size": list(args.size)})
    rank, ranks = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    mine = jobs[rank::ranks]
    todo, written = [job for job in mine if not job.done], 0
    for job in tqdm(
        todo, unit="image", position=rank, initial=len(mine) - len(todo), total=len(mine)
    ):
        try:
            folders.save(job, _convert(_open(job.source, args.max_pixels), norm, args.device))
            written += 1
        except Exception as error:  # Decoders raise many kinds, and no one file may stop the rest.
            skipped(job.source, error)
    print(f"{written} written, {len(mine) - len(todo)} up to date, {skipped.count} skipped")


def _preview(args: argparse.Namespace, skipped: _Skipped) -> None:
    try:
        from .. import viz
    except ImportError as error:
        raise _UsageError(error) from None
    if args.out.resolve() in {file.resolve() for file in args.files}:
        raise _UsageError(f"--out would overwrite an input: {args.out}")
    images: list[Tensor] = []
    for file in args.files:
        try:
            images.append(to_grey(read(_open(file, args.max_pixels))).to(args.device))
        except Exception as error:
            skipped(file, error)
    if images:
        figure = viz.compare(images, {name: make(args.size) for name, make in _METHODS.items()})
        try:
            kind = args.out.suffix[1:].lower() or "png"
            folders.write_atomically(args.out, partial(figure.savefig, format=kind, dpi=130))
        except (OSError, ValueError) as error:
            raise _UsageError(f"cannot write {args.out}: {error}") from None
        print(f"saved {args.out}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0, 1 if files were skipped, or 2 for a bad call."""
    args, skipped = _parser().parse_args(argv), _Skipped()
    # --max-pixels replaces PIL's own limit, which is below a phone photo.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        args.run(args, skipped)
    except _UsageError as error:
        print(f"torchnorm: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("torchnorm: interrupted; run it again to resume", file=sys.stderr)
        return 130
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    return 1 if skipped.count else 0
