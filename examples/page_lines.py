"""From a tilted page and its labelled lines to a padded batch, and back to the page."""

import torch
from PIL import Image, ImageDraw, ImageFont

import torchnorm as tn

# A stand-in for a scan and its annotation: each line's text, and its polygon on the tilted page.
texts = [
    "A quick brown fox",
    "jumps over the lazy dog,",
    "and then it naps",
    "in the shade of a fig.",
]
level, font = Image.new("L", (700, 420), 235), ImageFont.load_default(40)
polygons = []
for row, text in enumerate(texts):
    ImageDraw.Draw(level).text((110, 90 + 60 * row), text, 30, font)
    left, top, right, bottom = ImageDraw.Draw(level).textbbox((110, 90 + 60 * row), text, font)
    polygons.append([[left, top], [right, top], [right, bottom], [left, bottom]])
tilt = tn.Warp(
    torch.tensor([[0.99, -0.14, 33], [0.14, 0.99, -47], [0, 0, 1]]), (420, 700), fill=235
)
page, polygons = tilt(level), tilt.points(torch.tensor(polygons).float())

# Level the page, and cut each line's upright box out of it.
warp = tn.PageNorm().estimate(page)
page, polygons = warp(page), warp.points(polygons)
starts, ends = (polygons.amin(1) - 6).long().clamp(min=0), (polygons.amax(1) + 6).long()
crops = [page[:, y0:y1, x0:x1] for (x0, y0), (x1, y1) in zip(starts, ends, strict=True)]

# One batch of one height. The widths tell CTC where each line ends.
norm = tn.LineNorm((32, 512))
lines, widths = norm.with_widths(crops)
network = torch.nn.Conv2d(1, 128, (32, 4), 4)
scores = network(lines / 255)[:, :, 0].permute(2, 0, 1).log_softmax(2)
targets = torch.tensor([ord(letter) for letter in "".join(texts)])
lengths = torch.tensor([len(text) for text in texts])
loss = torch.nn.functional.ctc_loss(scores, targets, widths // 4, lengths)

# Where the recognizer's tenth step of the first line lies on the page as it was scanned.
in_crop = norm.estimate(crops)[0].inverse().points(torch.tensor([4 * 10 + 1.5, 15.5]))
x, y = warp.inverse().points(in_crop + starts[0]).tolist()
print(f"turned by {warp.matrix[0, 1].asin().rad2deg():.0f} degrees; widths {widths.tolist()}")
print(f"batch {tuple(lines.shape)}, loss {loss:.1f}; step 10 is at ({x:.0f}, {y:.0f})")
