"""Jobs become PNGs: threads decode one batch while the device normalizes the one before."""

import errno
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import torch
from PIL import Image
from torch import Tensor

from .._numeric import safe_divide, to_dtype
from ..methods.base import Normalizer
from ..reading.arrays import Sheet
from ..reading.files import check_pixels, contents
from ..reading.pictures import Stored, from_channels
from . import folders
from .folders import Job
from .report import Report, UsageError

# A batch ends at this many images, or at this many pixels in and out.
_MOST_IMAGES, _MOST_PIXELS = 256, 16_000_000
# With these, the next file would fail too.
_FATAL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM, errno.EIO


class Result(NamedTuple):
    pixels: Tensor
    valid: bool


def load(path: Path, page: int, max_pixels: int) -> Sheet:
    """Decode one page. Its size is checked from the header alone."""
    with path.open("rb") as file, contents(file) as found:
        chosen = found.page(page)
        try:
            check_pixels(chosen, max_pixels)
        except ValueError as error:
            raise ValueError(f"{error} (--max-pixels)") from None
        picture = chosen.picture()
    return Stored(picture).sheet()


def _load_job(job: Job, max_pixels: int) -> Sheet:
    if job.source.error:
        raise job.source.error
    return load(job.source.path, job.page, max_pixels)


def _batches(jobs: Sequence[Job], norm: Normalizer) -> Iterator[list[Job]]:
    batch: list[Job] = []
    pixels = 0
    for job in jobs:
        size = job.source.pixels + (norm.size[0] * norm.size[1] if norm.size else job.source.pixels)
        if batch and (len(batch) == _MOST_IMAGES or pixels + size > _MOST_PIXELS):
            yield batch
            batch, pixels = [], 0
        batch.append(job)
        pixels += size
    yield batch


def _normalize(images: list[Tensor], norm: Normalizer, device: torch.device) -> list[Result]:
    images = [image.to(device, non_blocking=True) for image in images]
    if norm._returns_ink:
        y = norm(images)
        y, valid = to_dtype(y * 255, torch.uint8), y.flatten(1).any(1)
    else:
        warp = norm.estimate(images)
        y, valid = warp(images), warp.valid
    return list(map(Result, y.cpu(), valid.tolist()))


def _picture(y: Tensor, x: Tensor, alpha: bool) -> Image.Image:
    """In a mode that PNG has, and in that of the input `x` where it can be."""
    if y.dtype == torch.uint8:
        mode = "L" if len(y) == 1 else "RGB"
        return from_channels(y, mode).convert(mode + "A" * alpha)
    if y.dtype != torch.uint16:
        low, high = x.double().aminmax()
        y = to_dtype(65535 * safe_divide(y - low, high - low), torch.uint16)
    return from_channels(y, "I;16")


class Converter:
    def __init__(
        self, norm: Normalizer, device: torch.device, max_pixels: int, report: Report
    ) -> None:
        self.norm, self.device, self.max_pixels, self.report = norm, device, max_pixels, report

    def run(self, jobs: Sequence[Job]) -> Iterator[int]:
        """Convert the jobs, and yield the size of each batch once it is saved."""
        pool = ThreadPoolExecutor(min(8, os.cpu_count() or 1))
        try:
            waiting: list[tuple[Job, Future]] = []
            for batch in [*_batches(jobs, self.norm), []]:
                ready = waiting
                waiting = [(job, pool.submit(_load_job, job, self.max_pixels)) for job in batch]
                for group in self._by_kind(ready):
                    self._convert(group)
                yield len(ready)
        finally:
            pool.shutdown(cancel_futures=True)

    def _by_kind(self, ready: list[tuple[Job, Future]]) -> list[list[tuple[Job, Sheet]]]:
        groups = defaultdict(list)
        for job, future in ready:
            try:
                sheet = future.result()
            except Exception as error:  # Decoders raise many kinds, and no file may stop the rest.
                self.report.skip(job, error)
                continue
            size = self.norm.size or sheet.pixels.shape
            groups[len(sheet.pixels), sheet.pixels.dtype, size].append((job, sheet))
        return list(groups.values())

    def _convert(self, group: list[tuple[Job, Sheet]]) -> None:
        try:
            results = _normalize([sheet.pixels for _, sheet in group], self.norm, self.device)
        except Exception as error:  # Such as a device that has no room for the batch.
            if len(group) == 1:
                self.report.skip(group[0][0], error)
            for item in group if len(group) > 1 else ():
                self._convert([item])
            return
        for (job, sheet), result in zip(group, results, strict=True):
            alpha = sheet.white is not None and not self.norm._returns_ink
            self._save(job, _picture(result.pixels, sheet.pixels, alpha), result.valid)

    def _save(self, job: Job, picture: Image.Image, valid: bool) -> None:
        try:
            folders.save(job, picture)
        except OSError as error:
            if error.errno in _FATAL:
                raise UsageError(f"stopped, as OUT cannot be written to: {error}") from None
            self.report.skip(job, error)
            return
        self.report.written += 1
        if not valid:
            self.report.note_blank(job)
