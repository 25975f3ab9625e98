"""Pages become folders of lines: threads cut a page each, and the main one writes."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import torch
from PIL import Image

from ..methods.line import LineNorm
from ..pages.layout_names import layout_beside
from . import line_folders
from .convert import MOST_THREADS, Converter, load_job
from .cutting import Line, found_lines, given_lines
from .folders import Job
from .outcomes import Outcome, of_lines
from .outputs import as_picture
from .report import UsageError


class LineConverter(Converter):
    norm: LineNorm

    def run(self, jobs: Sequence[Job]) -> Iterator[int]:
        """A page takes many small operations, in which torch's own threads would only spin."""
        threads = torch.get_num_threads()
        workers = min(MOST_THREADS, threads)
        torch.set_num_threads(1)
        pool = ThreadPoolExecutor(workers)
        waiting: deque[tuple[Job, Future]] = deque()
        try:
            for number, job in enumerate(jobs, 1):
                waiting.append((job, pool.submit(self._cut, job)))
                while len(waiting) > (workers if number < len(jobs) else 0):
                    self._finish(*waiting.popleft())
                    yield 1
        finally:
            pool.shutdown(cancel_futures=True)
            torch.set_num_threads(threads)

    def _cut(self, job: Job) -> tuple[list[Line], list[Image.Image], Outcome]:
        source = load_job(job, self.max_pixels)
        x = source.sheet.pixels
        if layout := layout_beside(job.source.path):
            lines, notes = given_lines(x.to(self.device), layout, job, source.turn, self.norm)
            outcome = of_lines(x, len(lines), None)._replace(notes=notes or None)
        else:
            lines, coverage = found_lines(x.to(self.device), self.norm)
            outcome = of_lines(x, len(lines), coverage)
        pictures = [as_picture(line.image, outcome, source, self.norm) for line in lines]
        return lines, pictures, outcome

    def _finish(self, job: Job, future: Future) -> None:
        try:
            lines, pictures, outcome = future.result()
            for note in outcome.notes or ():
                self.report.tell(f"{job}: {note}")
            save = partial(line_folders.save, job, lines, pictures, outcome.fields())
            if self._write(job, outcome, save):
                self.report.lines += len(lines)
        except UsageError:
            raise
        except Exception as error:  # Such as bad XML, or a device that has no room.
            self.report.skip(job, error)
