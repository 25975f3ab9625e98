"""Images, normalizers and helpers that tests share."""

import contextlib
import functools
import logging
import os
import subprocess
import sys
from pathlib import Path

import cv2
import data
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw

import torchnorm as tn

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("TORCHNORM_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="set TORCHNORM_DATA to the data folder")

needs_second_derivatives = pytest.mark.skipif(
    torch.__version__ < "2.14", reason="older torch cannot differentiate grid_sample twice"
)

# One row for each normalizer. Each takes a size and the shared options.
NORMALIZERS = {
    "moment": tn.MomentNorm,
    "deskew": tn.Deskew,
    "box": tn.BoxNorm,
    "axes": tn.PrincipalAxesNorm,
    "axes45": functools.partial(tn.PrincipalAxesNorm, max_angle=45),
    "affine": tn.AffineNorm,
    "projective": tn.ProjectiveNorm,
    "inscribed": functools.partial(tn.ProjectiveNorm, corners="inscribed"),
    "nagy": functools.partial(tn.preset, "nagy"),
    "density": tn.DensityNorm,
    "polar": tn.PolarNorm,
    "word": tn.WordNorm,
    "line": tn.LineNorm,
    "page": tn.PageNorm,
    "glyph": tn.GlyphNorm,
}
# GlyphNorm gives ink, and not the input's colours and dtype.
GEOMETRIC = {name: make for name, make in NORMALIZERS.items() if name != "glyph"}
# Those that are one formula, and so one operation.
FUSED = {
    name: make
    for name, make in NORMALIZERS.items()
    if name not in ("nagy", "density", "polar", "word", "line", "page", "glyph")
}
CURVED = ("nagy", "density", "polar", "line", "glyph")


def each(table, *names):
    chosen = {name: table[name] for name in names or table}
    return pytest.mark.parametrize("make", chosen.values(), ids=chosen)


_packaged = functools.cache(data.packaged_digits)


def digits(count=8):
    return _packaged()[0][:count].clone()


def labels(count=8):
    return _packaged()[1][:count]


def enlarged(count, size=96, margin=24):
    return F.pad(F.interpolate(digits(count), size, mode="bilinear"), (margin,) * 4)


def blobs(count=2, height=9, width=11):
    """Smooth, positive and with no ties, so that finite differences are meaningful."""
    y, x = torch.meshgrid(
        torch.linspace(-1, 1, height), torch.linspace(-1, 1, width), indexing="ij"
    )
    a, b, c = torch.rand(3, count, 1, 1, 1) - 0.5
    bump = torch.exp(-6 * (x - a * y - b / 2 + y * y / 3) ** 2 - 3 * (y - c / 2) ** 2)
    return (bump + 0.02 + 0.03 * torch.rand_like(bump)).double()


def polygon(corners, size=160):
    """An antialiased polygon, (1, size, size)."""
    fine = np.zeros((8 * size, 8 * size), np.uint8)
    cv2.fillPoly(fine, [np.rint((np.array(corners, float) + 0.5) * 8 - 0.5).astype(np.int32)], 255)
    return F.avg_pool2d(torch.from_numpy(fine)[None] / 255, 8)


def drawn(size, lines, width, paper=255, pen=0):
    """Antialiased polylines on a canvas of (width, height), as (1, H, W) floats."""
    fine = Image.new("L", (4 * size[0], 4 * size[1]), paper)
    for line in lines:
        ImageDraw.Draw(fine).line([(4 * x, 4 * y) for x, y in line], pen, round(4 * width), "curve")
    return torch.from_numpy(np.array(fine.reduce(4)))[None].float()


def regular(sides, degrees=0, radius=40, stretch=((1, 0), (0, 1))):
    t = np.radians(degrees) + 2 * np.pi * np.arange(sides) / sides
    return polygon(radius * np.c_[np.cos(t), np.sin(t)] @ np.array(stretch).T + 79.3)


def cosine(a, b):
    return F.cosine_similarity(a.flatten(-3).float(), b.flatten(-3).float(), dim=-1)


def close(a, b, atol=1e-4, rtol=0):
    b = torch.as_tensor(b, device=a.device).to(a.dtype).expand_as(a)
    torch.testing.assert_close(a, b, atol=atol, rtol=rtol, equal_nan=True)


@contextlib.contextmanager
def served(name=None, declines=False):
    """The log's (operation, way, back end, reason) in a block. With a `name` that back end is
    forced: one of its kernels must run, and none may leave its call to the reference."""
    records, log, handler = [], logging.getLogger("torchnorm"), logging.Handler()
    handler.emit, level = lambda record: records.append(record.args), log.level
    log.addHandler(handler), log.setLevel(logging.DEBUG)
    try:
        with tn.backend(name or "auto"):
            yield records
    finally:
        log.removeHandler(handler), log.setLevel(level)
    if name not in (None, "reference"):
        assert any(record[2] == name for record in records), f"no kernel ran: {records}"
        assert declines or not any("declines" in record[3] for record in records), records


def python(*arguments, cwd=ROOT, **environment):
    """Run Python in a new process, and return what it printed."""
    env = {**os.environ, "OMP_NUM_THREADS": "1", **environment}
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=env,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def word(degrees=0, slant=0, heights=(1, 1, 2.2, 1, 1, -1.1, 1, 1, 2.2, 1, 1, 1), rate=40):
    """One stroke of arches with y down: baseline at 0, core height 1. Negative ones descend."""
    t = np.linspace(0, 1, rate, endpoint=False)
    # The pen goes straight up and down, and sideways at the turns.
    x = np.concatenate(
        [1.3 * (i + t + np.sin(4 * np.pi * t) / (4 * np.pi)) for i in range(len(heights))]
    )
    y = np.concatenate([-h * np.sin(np.pi * t) ** 2 for h in heights])
    z = (x - slant * y + 1j * y) * np.exp(1j * np.radians(degrees))
    return torch.tensor(np.c_[z.real, z.imag], dtype=torch.float32)
