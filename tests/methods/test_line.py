import math

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw, ImageFont
from support import close, cosine

import torchnorm as tn

NORM = tn.LineNorm((48, 1100))
TEXT = "Quickly, the jagged fox lept by my hedge; it may fly again"


def written(text=TEXT, size=36, shape=(90, 1000), top=20):
    picture = Image.new("L", shape[::-1], 230)
    ImageDraw.Draw(picture).text((20, top), text, 40, ImageFont.load_default(size))
    return np.array(picture)


def baseline(size=36, top=20, last=900):
    y = top + ImageFont.load_default(size).getmetrics()[0]
    return torch.stack([torch.linspace(40, last, 30), torch.full((30,), float(y))], 1)


def bend(image, drop):
    """Each column moved down by drop(x)."""
    drops = np.rint(drop(np.arange(image.shape[1]))).astype(int)
    out = np.full((len(image) + drops.max(), image.shape[1]), 230, np.uint8)
    for x, d in enumerate(drops):
        out[d : d + len(image), x] = image[:, x]
    return out


DROPS = {
    "level": lambda x: 0 * x,
    "tilted": lambda x: 0.12 * x,
    "bowed": lambda x: 45 * np.sin(np.pi * x / 1000) + 0.03 * (1000 - x),
    "wavy": lambda x: 9 + 9 * np.sin(x / 130),
}


@pytest.mark.parametrize("name", DROPS)
def test_the_baseline_comes_out_straight(name, device, either_path):
    points = baseline()
    points[:, 1] += torch.from_numpy(DROPS[name](points[:, 0].numpy()))
    warp = NORM.estimate(tn.read(bend(written(), DROPS[name])).to(device))
    rows = warp.points(points.to(device))[:, 1]
    assert rows.std() < 1.5 and 30 < rows.mean() < 38
    close(warp.inverse().points(warp.points(points.to(device))).cpu(), points, 0.01)


def test_one_height_whatever_the_size():
    widths = [NORM.with_widths(written(size=s, shape=(3 * s, 28 * s)))[1] for s in (18, 36, 110)]
    assert max(widths) < 1.1 * min(widths)


def test_ascenders_descenders_and_accents_stay():
    image = written("un nuage sans orage ou rumeur, ce gros homme")
    image[27:31, 100:107] = 40
    rows, columns = np.nonzero(image < 128)
    y = NORM.estimate(image).points(torch.tensor(np.c_[columns, rows]))[:, 1]
    assert y.min() > -0.5 and y.max() < 47.5


@pytest.mark.parametrize("trouble", ["gap", "rules", "neighbours", "shadow"])
def test_what_is_not_the_text_does_not_move_it(trouble):
    image = written()
    if trouble == "gap":
        image[:, 250:650] = 230
    elif trouble == "rules":
        image[[3, 4, 62, 63, 86]] = 40
    elif trouble == "neighbours":
        image = np.minimum(image, np.minimum(written(top=-27), written(TEXT[:30], top=66)))
    else:
        image = (image * np.linspace(1, 0.5, 1000)).astype(np.uint8)
    rows = [NORM.estimate(x).points(baseline())[:, 1] for x in (image, written())]
    close(*rows, 3)


def test_a_second_pass_changes_almost_nothing():
    once = NORM([bend(written(), drop) for drop in DROPS.values()])
    assert cosine(230 - NORM(once).float(), 230 - once.float()).min() > 0.99


def test_slant_goes_only_when_asked():
    slanted = tn.Warp(torch.tensor([[1, -0.4, 20], [0, 1, 0], [0, 0, 1]]), (90, 1000), fill=230)
    stem = slanted.points(torch.tensor([[400.0, 30], [400, 55]]))
    for shear, wanted in (False, -0.4), (True, 0):
        warp = tn.LineNorm((48, 1100), shear=shear).estimate(slanted(written()))
        dx, dy = warp.points(stem).diff(dim=0)[0]
        close(dx / dy, wanted, 0.08)


def test_no_text_is_only_resized(either_path):
    x = torch.full((4, 1, 60, 700), 200.0)
    x[1] += 6 * torch.randn(60, 700)
    x[2, :, 40:42] = x[3, :, 30, 300] = 20
    warp, (_, widths) = NORM.estimate(x), NORM.with_widths(x)
    assert not warp.valid.any() and (widths == 560).all()
    close(warp.boxes(torch.tensor([0, 0, 700, 60])), [0, 0, 560, 48], 0.01)


def test_widths_cover_the_ink_and_a_long_line_is_squeezed():
    images = [written(), written(TEXT[:20])]
    y, widths = NORM.with_widths(images)
    close(widths - ((y[:, 0].amin(1) < 128) * torch.arange(1100)).amax(1), 10, 4)
    x = tn.LineNorm((48, 300)).estimate(images[0]).points(baseline())[:, 0]
    assert x.min() > 0 and x.max() < 300


def test_the_tilt_is_a_turn_and_not_a_shear():
    image = np.array(Image.fromarray(written()).rotate(-10, Image.BILINEAR, True, fillcolor=230))
    stem = torch.tensor([[500.0, 100], [500 - 30 * math.tan(math.radians(10)), 130]])
    assert NORM.estimate(image).points(stem)[:, 0].diff().abs() < 0.5
