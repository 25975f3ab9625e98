"""The commands."""

import argparse
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image
from torch import Tensor
from tqdm import tqdm

from ..dispatch import compiling
from ..pages.layout_names import layout_beside
from ..reading.colours import to_grey
from . import drafts, finding, folders, line_folders, stamps
from .arguments import LINE_SIZE, SHOWN, normalizer
from .convert import Converter, load
from .convert_lines import LineConverter
from .records import Records
from .report import Report, UsageError, say
from .warming import warm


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


def _sources(source: Path, out: Path, report: Report, dpi: float | None) -> list[finding.Source]:
    if not source.exists():
        raise UsageError(f"IN does not exist: {source}")
    if not out.is_dir() and (out.exists() or out.suffix.lower() == ".png"):
        raise UsageError(f"OUT must be a folder, not a file: {out}")
    if source.resolve() == out.resolve():
        raise UsageError(f"OUT must not be the folder IN: {out}")
    if not source.is_dir():
        return list(filter(None, [finding.inspect(source, report, wanted=True, dpi=dpi)]))
    if not (sources := finding.find_sources(source, out.resolve(), report, dpi)):
        raise UsageError(f"IN holds no image files: {source}{report.passed_over()}")
    return sources


def _announce_replacing(jobs: Sequence[folders.Job], report: Report) -> None:
    changes = Counter(
        (stamps.flags(job.old or {}), stamps.flags(job.stamp))
        for job in jobs
        if job.replaces and not job.source.error
    )
    for (old, new), count in changes.items():
        outputs = "1 output" if count == 1 else f"{count} outputs"
        report.tell(f"replacing {outputs} made with {old}; the settings are now {new}")


def _apply(args: argparse.Namespace, report: Report) -> None:
    options = {name: True for name in ("expand", "upright") if getattr(args, name)}
    if options and args.method != "page":
        raise UsageError(f"--{min(options)} is for --method page; the method is {args.method}")
    norm = normalizer(args.method, args.size, **options)
    converter = Converter(norm, args.device, args.max_pixels, report)
    _convert(args, converter, lambda _: {"method": args.method} | options, folders.plan)


def _lines(args: argparse.Namespace, report: Report) -> None:
    def settings(source: finding.Source) -> dict:
        if not (layout := layout_beside(source.path)):
            return {"method": stamps.LINES}
        used.add(layout)
        status = layout.stat()
        return {"method": stamps.LINES, "layout": [status.st_size, status.st_mtime_ns]}

    def plan(*arguments: Any) -> list[folders.Job]:
        jobs = folders.plan(*arguments, suffix="", stamp_of=line_folders.stamp_of)  # type: ignore[misc]
        report.passed -= Counter({".xml": len(used)})
        return jobs

    used: set[Path] = set()
    norm = normalizer("line", args.size or LINE_SIZE)
    _convert(args, LineConverter(norm, args.device, args.max_pixels, report), settings, plan)


def _convert(
    args: argparse.Namespace,
    converter: Converter,
    own_settings: Callable[[finding.Source], dict],
    plan: Callable[..., list[folders.Job]],
) -> None:
    """Bring OUT up to date with IN."""
    norm, report = converter.norm, converter.report
    share = _share(report)
    sources = _sources(args.source, args.out, report, args.dpi)
    if args.dpi and not any(source.is_pdf or source.error for source in sources):
        report.tell("--dpi changes nothing here: it is for PDF files, and IN holds none")
    try:
        args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"OUT cannot be written to: {error}") from None

    def settings(source: finding.Source) -> dict:
        drawing = {"dpi": args.dpi} if args.dpi and source.is_pdf else {}
        return own_settings(source) | {"size": norm.size and list(norm.size)} | drawing

    root = args.source if args.source.is_dir() else args.source.parent
    jobs = plan(sources, root, args.out, settings)
    records = Records(args.report, jobs) if args.report else None
    mine = jobs[share]
    report.pass_over("left to other ranks of WORLD_SIZE", len(jobs) - len(mine))
    todo = [job for job in mine if not job.done]
    report.done = len(mine) - len(todo)
    _announce_replacing(todo, report)
    todo += records.unmeasured() if records else []
    total = report.done + len(todo)
    written = [job.target if args.command == "lines" else job.target.parent for job in jobs]
    drafts.remove_drafts([*written, args.report.parent] if args.report else written)
    bar = tqdm(total=total, initial=report.done, unit="image", position=share.start)
    try:
        with bar, compiling.expecting(len(todo), sum(job.source.pixels for job in todo)):
            for count in converter.run(todo):
                bar.update(count)
    finally:
        if records:
            records.write(converter.recalled)
    say(report, sys.stdout)


def _pages(args: argparse.Namespace, report: Report) -> Iterator[Tensor]:
    for file in args.files:
        try:
            source = finding.inspect(file, report, wanted=True)
            if source and source.error:
                raise source.error
            for page in range(source.pages if source else 0):
                yield to_grey(load(file, page, args.max_pixels, args.dpi).sheet.pixels)
        except Exception as error:  # Decoders raise many kinds.
            report.skip(file, error)


def _preview(args: argparse.Namespace, report: Report) -> None:
    try:
        from .. import viz
    except ImportError as error:
        raise UsageError(error) from None
    if args.out.resolve() in {file.resolve() for file in args.files}:
        raise UsageError(f"--out would overwrite an input: {args.out}")
    pages = _pages(args, report)
    if images := [page.to(args.device) for page in pages]:
        figure = viz.compare(images, {name: normalizer(name, args.size) for name in SHOWN})
        kind = args.out.suffix[1:].lower() or "png"
        notes = {stamps.FIELD: "{}"} if kind == "png" else None
        try:
            save = partial(figure.savefig, format=kind, dpi=130, metadata=notes)
            drafts.write_atomically(args.out, save)
        except (OSError, ValueError) as error:
            raise UsageError(f"cannot write {args.out}: {error}") from None
        say(f"saved {args.out}", sys.stdout)


def _warm(args: argparse.Namespace, _: Report) -> None:
    warm(args.device)
    say(f"the kernels for {args.device} are ready", sys.stdout)


def run(args: argparse.Namespace) -> int:
    report = Report()
    # --max-pixels replaces PIL's own limit, which is below a phone photo.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        commands = {"apply": _apply, "lines": _lines, "preview": _preview, "warm": _warm}
        commands[args.command](args, report)
    except UsageError as error:
        report.tell(error)
        return 2
    except KeyboardInterrupt:
        report.tell("interrupted; run it again to resume")
        return 130
    finally:
        Image.MAX_IMAGE_PIXELS = limit
    return 1 if report.skipped else 0
