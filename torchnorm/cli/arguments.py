"""The command's arguments, and the normalizer that they describe. Help imports no torch."""

import argparse
import contextlib
import math
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import torchnorm as tn

if TYPE_CHECKING:
    import torch

_METHODS = {
    "glyph": "GlyphNorm",
    "moment": "MomentNorm",
    "deskew": "Deskew",
    "box": "BoxNorm",
    "axes": "PrincipalAxesNorm",
    "affine": "AffineNorm",
    "polar": "PolarNorm",
    "projective": "ProjectiveNorm",
    "density": "DensityNorm",
    "word": "WordNorm",
    "line": "LineNorm",
    "page": "PageNorm",
    "sheet": "SheetNorm",
}
PRESETS = "casey", "hu", "nagy", *(f"N{i}" for i in range(11))
_SIZES: dict[str, tuple[int, int] | None] = {
    "polar": (16, 48),
    "word": (32, 128),
    "line": (48, 1024),
    "page": None,
    "sheet": None,
}
#: Lines are cut to their own width, so this only says from where they are squeezed.
LINE_SIZE = 48, 4096
#: The methods on the sheet of `preview`.
SHOWN = [name for name in _METHODS if name not in ("polar", "line", "page", "sheet")]
_LARGEST_SIDE = 8192
# Just above the 200 megapixels of the largest phone cameras.
_MAX_PIXELS = 210_000_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from ..reading.names import printable

        super().error(printable(message))  # It repeats stray arguments, which are often files.


def _dpi(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a positive number; got {text!r}")


def _size(text: str) -> tuple[int, int]:
    parts = text.lower().split("x")
    if len(parts) > 2 or not all(part.isdecimal() and int(part) > 0 for part in parts):
        raise argparse.ArgumentTypeError(f"must be N or HEIGHTxWIDTH, such as 28; got {text!r}")
    if int(parts[0]) * int(parts[-1]) > _LARGEST_SIDE**2:
        limit = f"{_LARGEST_SIDE**2:,} pixels ({_LARGEST_SIDE}x{_LARGEST_SIDE})"
        raise argparse.ArgumentTypeError(f"the limit is {limit}; got {text!r}")
    return int(parts[0]), int(parts[-1])


def _device(text: str) -> "torch.device":
    import torch

    try:
        device = torch.device(text)
        if device.type == "cuda" and device.index is None:
            device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", 0)))
        torch.zeros(1, device=device).cpu()
    except Exception as error:
        reason = str(error).splitlines()[0]
        raise argparse.ArgumentTypeError(f"{text!r} is not available: {reason}") from None
    return device


def _shared(size: str = "N or HEIGHTxWIDTH (default 28, or what suits the method)") -> _Parser:
    shared = _Parser(add_help=False)
    shared.add_argument("--size", type=_size, help=size)
    shared.add_argument("--device", type=_device, default="cpu", help="such as cuda (default cpu)")
    # This short form of --device is older than --dpi, which would make it ambiguous.
    shared.add_argument("--d", dest="device", type=_device, help=argparse.SUPPRESS)
    shared.add_argument(
        "--dpi",
        type=_dpi,
        metavar="N",
        help="draw PDF pages at this resolution (default: a scan's own, or else 300)",
    )
    shared.add_argument(
        "--max-pixels",
        type=int,
        default=_MAX_PIXELS,
        metavar="N",
        help=f"refuse larger images (default {_MAX_PIXELS:,})",
    )
    return shared


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser("torchnorm", description="Normalize images of handwriting.")
    parser.add_argument("--version", action="version", version=tn.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    tree = _Parser(add_help=False)
    tree.add_argument("source", metavar="IN", type=Path, help="a folder, or one image")
    tree.add_argument("out", metavar="OUT", type=Path, help="the folder to write to")
    tree.add_argument(
        "--report", type=Path, metavar="FILE", help="write a JSON line for each output to FILE"
    )
    resumes = "A rerun resumes. The exit status is 1 if any file had to be skipped."

    apply = commands.add_parser(
        "apply",
        parents=[_shared(), tree],
        epilog=resumes,
        help="convert a folder tree to PNGs, keeping its layout",
    )
    apply.add_argument("--method", choices=[*_METHODS, *PRESETS], default="glyph")
    apply.add_argument(
        "--expand", action="store_true", help="with --method page, keep the corners of the page"
    )
    apply.add_argument(
        "--upright", action="store_true", help="with --method page, undo quarter and half turns"
    )

    commands.add_parser(
        "lines",
        parents=[
            _shared("HEIGHTxWIDTH of a line at most (default {}x{})".format(*LINE_SIZE)),
            tree,
        ],
        epilog=resumes,
        help="cut photos, scans or PDFs into one normalized PNG a line",
        description="Each page gets a folder of lines. If a PAGE or ALTO file of the same stem "
        "lies beside it, that gives the lines, and their texts are written as .gt.txt.",
    )

    preview = commands.add_parser(
        "preview", parents=[_shared()], help="save a sheet of the methods"
    )
    preview.add_argument("files", metavar="FILES", type=Path, nargs="+")
    preview.add_argument("-o", "--out", type=Path, default=Path("preview.png"))

    warm = commands.add_parser(
        "warm", help="compile the kernels now, as in a Dockerfile, so that no later call waits"
    )
    warm.add_argument("--device", type=_device, default="cpu", help="such as cuda (default cpu)")
    return parser


def normalizer(method: str, size: tuple[int, int] | None, **options: object) -> "tn.Normalizer":
    make: Any = getattr(tn, _METHODS[method]) if method in _METHODS else partial(tn.preset, method)
    return make(size or _SIZES.get(method, (28, 28)), **options)
