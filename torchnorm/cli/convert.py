"""Jobs become PNGs: threads decode one batch while the device normalizes the one before."""

import errno
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import torch
from PIL import Image

from ..methods.base import Normalizer
from ..methods.sheet import SheetNorm
from ..reading.files import check_pixels, contents
from ..reading.pictures import Stored
from . import folders
from .folders import Job
from .outcomes import Outcome, normalize
from .outputs import Loaded, as_picture, is_saved_at
from .report import Report, UsageError

# A batch ends at this many images, or at this many pixels in and out.
_MOST_IMAGES, _MOST_PIXELS = 256, 16_000_000
MOST_THREADS = 8
# With these options, the shape of a page's output depends on what it shows.
_REFRAMING = "expand", "upright"
# With these, the next file would fail too.
_FATAL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM, errno.EIO


def load(path: Path, page: int, max_pixels: int, dpi: float | None) -> Loaded:
    """Decode one page. Its size is checked from the header alone."""
    with path.open("rb") as file, contents(file, dpi) as found:
        chosen = found.page(page)
        check_pixels(chosen, max_pixels, "--max-pixels", "--dpi ")
        picture = chosen.picture()
    stored = Stored(picture)
    profile = picture.info.get("icc_profile")
    profile = profile if type(profile) is bytes else None
    return Loaded(stored.sheet(), stored.resolution(), profile, stored.turning())


def load_job(job: Job, max_pixels: int) -> Loaded:
    if job.source.error:
        raise job.source.error
    return load(job.source.path, job.page, max_pixels, job.stamp.get("dpi"))


def _batches(jobs: Sequence[Job], norm: Normalizer) -> Iterator[list[Job]]:
    batch: list[Job] = []
    pixels = 0
    for job in jobs:
        size = job.source.pixels + (norm.size[0] * norm.size[1] if norm.size else job.source.pixels)
        if batch and (len(batch) == _MOST_IMAGES or pixels + size > _MOST_PIXELS):
            yield batch
            batch = []
            pixels = 0
        batch.append(job)
        pixels += size
    yield batch


class Converter:
    def __init__(
        self, norm: Normalizer, device: torch.device, max_pixels: int, report: Report
    ) -> None:
        self.norm, self.device, self.max_pixels, self.report = norm, device, max_pixels, report
        #: By output, the outcomes of jobs that were done already, and so were only measured.
        self.recalled: dict[Path, dict] = {}

    def run(self, jobs: Sequence[Job]) -> Iterator[int]:
        """Convert the jobs, and yield the size of each batch once it is saved."""
        pool = ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1))
        try:
            waiting: list[tuple[Job, Future]] = []
            for batch in [*_batches(jobs, self.norm), []]:
                ready = waiting
                waiting = [(job, pool.submit(load_job, job, self.max_pixels)) for job in batch]
                for group in self._by_kind(ready):
                    self._convert(group)
                yield len(ready)
        finally:
            pool.shutdown(cancel_futures=True)

    def _by_kind(self, ready: list[tuple[Job, Future]]) -> list[list[tuple[Job, Loaded]]]:
        """Groups whose outputs have one shape, so that none is padded to another's."""
        groups = defaultdict(list)
        grows = isinstance(self.norm, SheetNorm) or any(
            getattr(self.norm, k, 0) for k in _REFRAMING
        )
        for job, future in ready:
            try:
                source = future.result()
            except Exception as error:  # Decoders raise many kinds, and no file may stop the rest.
                self.report.skip(job, error)
                continue
            x = source.sheet.pixels
            size = self.norm.size or (job.target if grows else x.shape)
            groups[len(x), x.dtype, size].append((job, source))
        return list(groups.values())

    def _convert(self, group: list[tuple[Job, Loaded]]) -> None:
        try:
            images = [source.sheet.pixels.to(self.device, non_blocking=True) for _, source in group]
            results = normalize(images, self.norm)
        except Exception as error:  # Such as a device that has no room for the batch.
            if len(group) == 1:
                self.report.skip(group[0][0], error)
            for item in group if len(group) > 1 else ():
                self._convert([item])
            return
        for (job, source), (y, outcome) in zip(group, results, strict=True):
            finish = self._recall if job.done else self._save
            finish(job, as_picture(y, outcome, source, self.norm), outcome)

    def _recall(self, job: Job, picture: Image.Image, outcome: Outcome) -> None:
        """An earlier release may have drawn by another matrix, and then that one is unknown."""
        try:
            is_same = is_saved_at(job.target, picture)
        except (OSError, SyntaxError) as error:
            self.report.skip(job.target, error)
            return
        known = outcome if is_same else outcome._replace(matrix=None, angle=None)
        self.recalled[job.target] = known.fields()

    def _save(self, job: Job, picture: Image.Image, outcome: Outcome) -> None:
        self._write(job, outcome, partial(folders.save, job, picture, outcome.fields()))

    def _write(self, job: Job, outcome: Outcome, write: Callable[[], None]) -> bool:
        """Whether it was written."""
        try:
            write()
        except OSError as error:
            if error.errno in _FATAL:
                raise UsageError(f"stopped, as OUT cannot be written to: {error}") from None
            self.report.skip(job, error)
            return False
        self.report.written += 1
        self.report.replaced += job.replaces
        if outcome.reason:
            self.report.note_invalid(job, outcome)
        return True
