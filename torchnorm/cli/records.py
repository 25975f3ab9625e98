"""The file of `--report`. It is made from the outputs' stamps, so it outlives any one run."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

from . import drafts, finding, line_folders, stamps
from .folders import Job
from .report import Report, UsageError
from .stamps import LINES


def _line(job: Job, recalled: dict[Path, dict]) -> str:
    if job.stamp["method"] == LINES:
        found = line_folders.records(job)
    elif (stamp := stamps.stamp_of(job.target)) and stamps.is_current(stamp, job.stamp):
        outcome = stamp.get(stamps.OUTCOME) or recalled.get(job.target, {"valid": None})
        found = [{"output": str(job.target)} | outcome]
    else:
        found = []
    names = {"source": str(job.source.path), "page": job.page}
    return "".join(json.dumps(names | record) + "\n" for record in found)


class Records:
    """A JSON line for each of the `jobs` whose output is up to date, whichever rank wrote it."""

    def __init__(self, path: Path, jobs: Sequence[Job]) -> None:
        self.path = path.resolve()
        self.jobs = jobs
        if self.path.exists() and not self.path.is_file():
            raise UsageError(f"--report must name a regular file: {path}")
        is_image = self.path.exists() and finding.inspect(self.path, Report(), wanted=False)
        ours = (file.resolve() for job in jobs for file in (job.source.path, job.target))
        if self.path.suffix.lower() == ".xml" and self.path.exists():
            raise UsageError(f"--report would overwrite an XML file: {path}")
        if self.path.parent in {job.target.resolve() for job in jobs}:
            raise UsageError(f"--report must not lie in a page's folder of lines: {path}")
        if is_image or any(file.is_relative_to(self.path) for file in ours):
            raise UsageError(f"--report would overwrite an image: {path}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path.parent).close()
        except OSError as error:
            raise UsageError(f"--report cannot be written to: {error}") from None

    def unmeasured(self) -> list[Job]:
        """The jobs that an earlier release did, without noting their outcome."""
        return [job for job in self.jobs if job.done and stamps.OUTCOME not in (job.old or ())]

    def write(self, recalled: dict[Path, dict]) -> None:
        """Replace the file. `recalled` has the outcomes of the `unmeasured`, by output."""
        lines = [_line(job, recalled) for job in self.jobs]
        while True:
            self._save("".join(lines))
            # Another rank may have finished meanwhile, and its fuller report is now overwritten.
            pairs = zip(lines, self.jobs, strict=True)
            later = [line or _line(job, recalled) for line, job in pairs]
            if later == lines:
                return
            lines = later

    def _save(self, text: str) -> None:
        try:
            drafts.write_atomically(self.path, lambda file: file.write(text.encode()))
        except OSError as error:
            raise UsageError(f"--report cannot be written to: {error}") from None
