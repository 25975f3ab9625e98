"""Train on MNIST, then read your own pictures: python examples/read_digit.py photo.jpg"""

import argparse

import digits
import torch

import torchnorm as tn

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("pictures", nargs="+", help="scans or photos, one digit each")
files = parser.parse_args().pictures
pictures = [tn.read(file) for file in files]

torch.manual_seed(0)
norm, model = tn.GlyphNorm(28), digits.cnn()
x, y, *_ = digits.load()
x, optimizer = norm(x), torch.optim.Adam(model.parameters(), 2e-3)
for _ in range(6):
    digits.train_epoch(model, optimizer, x, y)

for file, glyph in zip(files, norm(pictures), strict=True):
    chance, digit = model(glyph[None])[0].softmax(0).max(0)
    print(f"{file}: {digit} ({chance:.0%})" if glyph.any() else f"{file}: no ink found")
