"""The README's picture: real cells, words and lines, each above what a normalizer makes of it."""

import common
import data
import numpy as np
import text_cases
from PIL import Image
from torch import Tensor

import torchnorm as tn

WIDTH, GAP = 900, 6


def strip(images: list, height: int) -> Image.Image:
    """Side by side, each in an equal share of the width."""
    sheet, share = Image.new("L", (WIDTH, height), 128), (WIDTH + GAP) // len(images)
    for i, image in enumerate(images):
        picture = Image.fromarray(np.asarray(image))
        scale = min((share - GAP) / picture.width, height / picture.height)
        size = round(picture.width * scale), round(picture.height * scale)
        sheet.paste(picture.resize(size, Image.BILINEAR), (i * share, 0))
    return sheet


def as_written(ink: Tensor) -> list[Tensor]:
    return list((255 - 255 * ink[:, 0]).byte())


def main() -> None:
    args = common.parse(common.parser(__doc__))
    cells = []
    for name in "printed-cells", "written-cells":
        crops = data.crops(args.data, name)
        digits = [
            x for x, label in zip(crops.images, crops.labels, strict=True) if label != "blank"
        ]
        cells += [x[0] for x in digits[:: len(digits) // 7][:7]]
    words = [picture.convert("L") for picture in data.photo_words(args.data)[15:35:4]]
    lines = data.indexed(args.data / "text/modern-lines.zip", slice(150, 151))
    line = text_cases.bent(lines[0][0], np.random.default_rng(4))
    straight, width = tn.LineNorm((48, 2048)).with_widths(line)
    rows = [
        strip(cells, 58),
        strip(as_written(tn.GlyphNorm(56, rules=True)([x[None] for x in cells])), 58),
        strip(words, 66),
        strip(as_written(tn.WordNorm((66, 175))([tn.Ink()(word) for word in words])), 66),
        strip([line], WIDTH * len(line) // line.shape[1]),
        strip([straight[0, :, :width]], WIDTH * 48 // int(width)),
    ]
    spaced = [
        np.pad(row, [(0, GAP * (1 + 2 * (i % 2))), (0, 0)], constant_values=128)
        for i, row in enumerate(rows)
    ]
    Image.fromarray(np.vstack(spaced)[: -3 * GAP]).save(args.out / "showcase.png")


if __name__ == "__main__":
    main()
