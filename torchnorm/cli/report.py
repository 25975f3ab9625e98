"""What became of each file, for the summary."""

import sys
from collections import Counter

from tqdm import tqdm


class UsageError(Exception):
    """The run cannot go on, whatever the next file is."""


class Report:
    def __init__(self) -> None:
        self.written = self.done = self.skipped = self.blank = 0
        self.passed: Counter[str] = Counter()

    def tell(self, message: str) -> None:
        tqdm.write(f"torchnorm: {message}", file=sys.stderr)

    def skip(self, name: object, error: Exception) -> None:
        self.skipped += 1
        self.tell(f"skipped {name}: {error}")

    def note_blank(self, name: object) -> None:
        self.blank += 1
        self.tell(f"{name} is blank: nothing was found to normalize")

    def pass_over(self, kind: str, count: int = 1) -> None:
        if count:
            self.passed[kind] += count

    def passed_over(self) -> str:
        kinds = ", ".join(f"{kind}: {count}" for kind, count in self.passed.most_common())
        return f", {self.passed.total()} passed over ({kinds})" if kinds else ""

    def __str__(self) -> str:
        blank = f", {self.blank} blank" if self.blank else ""
        counts = f"{self.written} written, {self.done} up to date, {self.skipped} skipped"
        return counts + blank + self.passed_over()
