import numpy as np
import pytest
import skimage.data
import torch
from PIL import Image, ImageDraw, ImageFont
from support import DATA, close, needs_data, python

import torchnorm as tn

WORDS = ["the", "quick", "brown", "fox", "jumps", "over", "a", "lazy", "dog", "while", "wizards"]


def page(kind="print", degrees=0.0):
    picture, rng = Image.new("L", (850, 1100), 225), np.random.default_rng(0)
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(15)
    for y in range(100, 1000, 22 if kind == "print" else 75):
        if kind == "form":
            draw.rectangle((90, y, 760, y + 50), outline=40, width=2)
        draw.text((100, y), " ".join(rng.choice(WORDS, 16 if kind == "print" else 2)), 40, font)
    return np.array(picture.rotate(-degrees, Image.BILINEAR, fillcolor=225))


def angle(x, **options):
    warp = tn.PageNorm(**options).estimate(x)
    return torch.atan2(warp.matrix[0, 1], warp.matrix[0, 0]).rad2deg().item(), warp.valid.item()


@pytest.mark.parametrize("kind", ["print", "form", "sparse"])
@pytest.mark.parametrize("degrees", [0, 0.7, -13.3, 41])
def test_the_angle(kind, degrees):
    error = 0.6 if kind == "sparse" else 0.15  # Half a pixel, over two words.
    assert angle(page(kind, degrees)) == (pytest.approx(degrees, abs=error), True)


def test_the_reference_agrees(device):
    x = tn.read(255 - page(degrees=5.2)).to(device)
    with tn.backend("reference"):
        wanted = angle(x)
    assert angle(x) == pytest.approx(wanted, abs=0.011) and wanted[0] == pytest.approx(5.2, abs=0.1)


@pytest.mark.parametrize("photo", [skimage.data.camera, skimage.data.brick])
def test_borders_and_photos_have_no_say_and_the_fill_is_paper(photo):
    x = page(degrees=6)
    x[:60] = x[-45:] = x[:, :50] = x[:, -30:] = 5
    x[200:712, 150:662] = photo()
    assert angle(x)[0] == pytest.approx(6, abs=0.15)
    assert tn.PageNorm()(x)[0, 0, 0] == tn.PageNorm()(x)[0, -1, -1] == 225


def test_blank_and_doubtful_pages_are_left_alone():
    noise = np.random.default_rng(0).normal(200, 9, (700, 500)).astype(np.uint8)
    framed = np.pad(np.full((600, 400), 230, np.uint8), 50)
    for x in np.full((700, 500), 230, np.uint8), noise, framed, skimage.data.grass():
        assert angle(x) == (0, False)
        close(tn.PageNorm()(x)[0], x, 0)
    assert angle(page(degrees=12), max_angle=10) == (0, False)


def test_a_list_keeps_each_page_in_its_frame():
    pages = [page(degrees=3), page(degrees=-4)[:700, :800]]
    y = tn.PageNorm()(pages)
    assert y.shape == (2, 1, 1100, 850)
    close(y[1, :, :700, :800].int(), tn.PageNorm()(pages[1]), 1)


@needs_data
def test_real_pages():
    import data
    from text_cases import turned

    for x, row in data.indexed(DATA / "text/pages.zip", slice(None, None, 4)):
        assert angle(turned(x, 8))[0] == pytest.approx(8 + row["degrees"], abs=0.3)


def test_the_example():
    printed = python("examples/page_lines.py")
    assert "turned by 8 degrees" in printed and "batch (4, 1, 32, 512)" in printed
    assert "inf" not in printed
