"""Lines, paragraphs and tables of print, each line with its box."""

import functools
import re
from pathlib import Path
from pydoc_data.topics import topics

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

FONTS = [
    *(f"DejaVu{style}" for style in ("Sans", "Sans-Bold", "SansMono", "Serif", "Serif-Italic")),
    *(f"STIXGeneral{style}" for style in ("", "Bol", "Italic")),
    *("cmr10", "cmss10", "cmtt10", "default"),
]
#: Letters by their frequency, for words of other scripts. DejaVu Sans has them all.
SCRIPTS = {
    "hebrew": "יייייווווווההההההממממלללללרררראאאתתתבבבשששננםםעעדדככקחפסןצגטזךףץ",
    "cyrillic": "ооооооеееееааааииииннннттттсссрррввввлллккммддппууяыьгзбчйхжшюцщэф",
}


@functools.lru_cache(64)
def font(name: str, size: int) -> ImageFont.FreeTypeFont:
    if name == "default":
        return ImageFont.load_default(size)
    path = Path(matplotlib.get_data_path(), "fonts/ttf", f"{name}.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


@functools.cache
def _english() -> list[str]:
    """Python's own manual is prose that every installation has."""
    return re.findall(r"(?<!\S)[A-Za-z]{1,12}[.,]?(?!\S)", " ".join(topics.values()))


class Sheet:
    """White paper to write on. `boxes` has each line's left, top, right and baseline."""

    def __init__(self, rng: np.random.Generator, size: tuple[int, int], script: str = "") -> None:
        self.rng, self.script, self.boxes = rng, script, []
        self.picture = Image.new("L", size, 255)
        self.draw = ImageDraw.Draw(self.picture)
        self.face = "DejaVuSans" if script else str(rng.choice(FONTS))
        self.place = int(rng.integers(len(_english())))

    def word(self) -> str:
        if self.script:
            return "".join(self.rng.choice(list(SCRIPTS[self.script]), self.rng.integers(2, 8)))
        self.place += 1
        return _english()[self.place % len(_english())]

    def words(self, width: float, size: int) -> str:
        """As many as fit, and at least some letters."""
        face, text = font(self.face, size), self.word()
        while face.getlength(text) > width and len(text) > 2:
            text = text[:-1]
        for _ in range(3):
            while face.getlength(longer := f"{text} {self.word()}") < width:
                text = longer
        return text

    def figure(self) -> str:
        return f"{10 ** self.rng.uniform(1, 4):.2f}"

    def line(
        self, text: str, left: float, right: float, y: float, size: int, align: str = "left"
    ) -> None:
        face = font(self.face, size)
        spare, words = right - left - face.getlength(text), text.split()
        x = left + spare * {"right": 1, "centre": 0.5}.get(align, 0)
        if align == "justified" and spare < size * 0.6 * (len(words) - 1):
            for word in words:
                self.draw.text((x, y), word, 0, face, "ls")
                x += face.getlength(f"{word} ") + spare / (len(words) - 1)
            self.boxes.append([left, y - 0.7 * size, right, y])
        else:
            self.draw.text((x, y), text, 0, face, "ls")
            self.boxes.append([x, y - 0.7 * size, x + face.getlength(text), y])

    def paragraphs(
        self, box: tuple[float, ...], size: int, leading: float, align: str, rows: int = 9
    ) -> None:
        """Fill a box with paragraphs of about so many `rows`, some under a heading."""
        (left, y, right, bottom), rng = box, self.rng
        space = rng.choice([0, 0.5, 1]) * size * leading
        while True:
            if rng.random() < 0.15 and y + 6 * size * leading < bottom:
                large = round(size * rng.uniform(1.1, 2.2))
                y += large * 1.5
                self.line(self.words((right - left) * 0.8, large), left, right, y, large, align)
                y += large * 0.4
            for remaining in range(rng.integers(rows // 2, rows * 3 // 2 + 1), -1, -1):
                if (y := y + size * leading) > bottom:
                    return
                share = 1 if remaining and rows > 4 else rng.uniform(0.3, 1)
                self.line(self.words((right - left) * share, size), left, right, y, size, align)
            y += space

    def table(self, box: tuple[float, ...], size: int, leading: float, labels: bool) -> None:
        """Figures flush right in columns, after a column of words if it has `labels`."""
        (left, top, right, bottom), rng = box, self.rng
        width = font(self.face, size).getlength("0000.00") + size * rng.uniform(2.5, 5)
        count = int((right - left) * (0.55 if labels else 1) / width)
        edges = right - width * np.arange(count, -1, -1)
        ys = np.arange(top + size * leading, bottom, size * leading)
        for y in ys:
            if labels:
                room = (edges[0] - left) * rng.uniform(0.5, 0.95)
                self.line(self.words(room, size), left, right, y, size)
            for x in edges[1:]:
                self.line(self.figure(), 0, x - size / 2, y, size, "right")
        thickness = max(size // 14, 1)
        for x in edges if rng.random() < 0.5 else ():
            self.draw.line([(x, top), (x, bottom)], 0, thickness)
        for y in ys + size * (leading - 0.7) / 2 if leading > 1.4 and rng.random() < 0.5 else ():
            self.draw.line([(left, y), (right, y)], 0, thickness)
