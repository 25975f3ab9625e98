"""Level a pen-written word, draw its four lines, and make an image of it for a CNN."""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import make_interp_spline

import torchnorm as tn
from torchnorm import strokes

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/words.png"))
out = parser.parse_args().out

# A made-up cursive word, as x and y in core heights, y up.
X = "0 .7 .9 .7 .5 .45 .6 1 1.2 1.3 1.7 2.1 1.9 1.75 2.1 2.8 3 2.8 2.65 2.9 3.3 3.55 3.5 3.7"
Y = "0 1.2 2 2.2 1.2 0 .6 1 .6 0 .3 .85 1 .45 0 1.2 2 2.2 .8 0 .4 1 .45 0"
X += " 4.1 4.35 4.3 4.5 4.9 5.1 5.05 5.25 5.6 5.9 5.85 6.05 6.45 6.65 6.5 6.25 6 6.3 7.1"
Y += " .4 1 .4 0 .4 1 .4 0 .4 1 .4 0 .4 1 -.3 -1.1 -.9 -.3 .3"
knots = np.array(X.split(), float) + 1j * np.array(Y.split(), float)
curve = make_interp_spline(np.linspace(0, 1, len(knots)), knots, 2)(np.linspace(0, 1, 400))
curve = curve * 180 * np.exp(1j * math.radians(14)) + 2000 + 900j  # As a tablet might give it.

batch = strokes.pad([[np.c_[curve.real, curve.imag]]])
norm = strokes.HoughNorm(y_up=True, shear=True)
found, level = norm.estimate(batch), norm(batch)
print(f"angle {math.degrees(found.angle):.0f} degrees, core height {found.core_height[0]:.0f}")

image = strokes.render(batch, (96, 200), y_up=True)
word, width = tn.WordNorm((48, 128)).with_widths(image)
print(f"image {tuple(word.shape)}, of which {width.item()} columns are used")

figure = Figure(figsize=(10, 2.6), layout="constrained")
before, after, drawn = figure.subplots(1, 3)
names = "ascender", "core", "base", "descender"
for line, name in zip(found.lines[0].numpy(), names, strict=True):
    before.plot(*line.T, linewidth=1, label=name)
for axis, points, title in ((before, batch, "as written"), (after, level, "HoughNorm")):
    axis.plot(*points.points[0].numpy().T, "k")
    axis.set(aspect=1, title=title)
figure.legend(loc="outside left center", fontsize=8)
drawn.imshow(word[0, 0].numpy(), cmap="gray")
drawn.set(title="render, then WordNorm")
out.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(out, dpi=90)
