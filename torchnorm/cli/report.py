"""What became of each file, for the summary."""

import sys
from collections import Counter
from typing import TextIO

from tqdm import tqdm

from ..reading.names import printable
from .outcomes import Outcome

# Each verdict, in the summary's order, as it is said of one file.
_VERDICTS = {
    "blank": "is blank",
    "came out empty": "came out empty",
    "left alone": "was left alone",
    "only levelled": "was only levelled",
    "without lines": "gave no lines",
    "cut in part": "was cut only in part",
}


def say(message: object, stream: TextIO) -> None:
    """Print one line. All messages pass here, since a file's name can hold anything."""
    encoding = stream.encoding or "utf-8"
    line = printable(message).encode(encoding, "backslashreplace").decode(encoding)
    tqdm.write(line, file=stream)


class UsageError(Exception):
    """The run cannot go on, whatever the next file is."""


class Report:
    def __init__(self) -> None:
        self.written = self.done = self.skipped = self.replaced = self.lines = 0
        self.invalid = dict.fromkeys(_VERDICTS, 0)
        self.passed: Counter[str] = Counter()

    def tell(self, message: object) -> None:
        say(f"torchnorm: {message}", sys.stderr)

    def skip(self, name: object, error: Exception) -> None:
        self.skipped += 1
        self.tell(f"skipped {name}: {error}")

    def note_invalid(self, name: object, outcome: Outcome) -> None:
        self.invalid[outcome.verdict] += 1
        figure = "" if outcome.coverage in (None, 1) else f" (coverage {outcome.coverage:.0%})"
        self.tell(f"{name} {_VERDICTS[outcome.verdict]}{figure}: {outcome.reason}")

    def pass_over(self, kind: str, count: int = 1) -> None:
        if count:
            self.passed[kind] += count

    def passed_over(self) -> str:
        kinds = ", ".join(f"{kind}: {count}" for kind, count in self.passed.most_common())
        return f", {self.passed.total()} passed over ({kinds})" if kinds else ""

    def __str__(self) -> str:
        some = {"lines": self.lines, "replaced": self.replaced} | self.invalid
        counts = f"{self.written} written, {self.done} up to date, {self.skipped} skipped"
        return (
            counts + "".join(f", {n} {kind}" for kind, n in some.items() if n) + self.passed_over()
        )
