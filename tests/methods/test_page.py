import pickle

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


@pytest.mark.parametrize("desk", [30, 90])
@pytest.mark.parametrize("negative", [False, True])
def test_a_desk_is_not_taken_for_the_paper(desk, negative, either_path):
    x = np.random.default_rng(0).normal(desk, 4, (1900, 1500)).astype(np.uint8)
    x[400:1500, 300:1150] = page(degrees=6)
    assert angle(255 - x if negative else x) == (pytest.approx(6, abs=0.2), True)


@pytest.mark.parametrize("kind", ["print", "form"])
def test_columns_are_levelled_as_rows_are(kind, either_path):
    assert angle(np.rot90(page(kind, -7.5)).copy()) == (pytest.approx(-7.5, abs=0.15), True)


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


def cornered(degrees, rows=1100, columns=850):
    """A tilted page with a black square in each corner, which nothing else is as dark as."""
    x = tn.read(page(degrees=degrees)[:rows, :columns]).clamp(min=120)
    x[:, :12, :12] = x[:, :12, -12:] = x[:, -12:, :12] = x[:, -12:, -12:] = 0
    return x


def squares(y, scale=1.0):
    """How many of those squares the dark pixels amount to."""
    return (y < 100).sum().item() / (12 * scale) ** 2


@pytest.mark.parametrize("size", [None, (700, 900)])
@pytest.mark.parametrize("degrees", [4, -31])
def test_expand_keeps_the_corners_and_wastes_no_room(degrees, size, either_path):
    x, norm = cornered(degrees), tn.PageNorm(size, expand=True)
    warp = norm.estimate(x)
    scale = warp.matrix[0, :2].norm().item()
    assert squares(tn.PageNorm()(x)) < 0.5 and squares(norm(x), scale) == pytest.approx(4, abs=0.4)
    assert angle(x, size=size, expand=True) == pytest.approx(angle(x), abs=1e-4)
    left, top, right, bottom = warp.boxes(torch.tensor([0.0, 0, 850, 1100])).tolist()
    margins = left, warp.size[1] - right, top, warp.size[0] - bottom
    assert min(margins) > -0.01 and max(margins[2:] if size else margins) < 0.51
    assert warp.size == size if size else scale == pytest.approx(1)


@pytest.mark.parametrize("size", [None, 300])
def test_an_expanded_page_does_not_depend_on_its_batch(size, either_path):
    norm, pages = tn.PageNorm(size, expand=True), [cornered(3), cornered(-9), cornered(5, 700, 800)]
    nested = norm([x.expand(2, -1, -1, -1) for x in pages])[:, 1]
    for batch in norm(pages), norm(torch.stack(pages[:2])), nested:
        for y, x in zip(batch, pages, strict=False):
            alone = norm(x)
            close(y[:, : alone.shape[1], : alone.shape[2]].int(), alone, 1)
    assert norm(pages[0][None][:0]).shape[0] == 0 and norm(pages[0][0]).ndim == 2


def test_expand_adds_nothing_to_a_page_that_is_left_alone():
    noise = np.random.default_rng(0).normal(200, 9, (701, 500)).astype(np.uint8)
    assert torch.equal(tn.PageNorm(expand=True)(noise), tn.read(noise))


def test_expand_under_jitter_and_vmap():
    x, norm = cornered(8), tn.PageNorm(expand=True)
    assert tn.Jitter(norm)([x, x]).shape[1:] == norm(x).shape != x.shape
    assert torch.equal(tn.Jitter(norm).eval()(x), norm(x))
    norm, x = tn.PageNorm(90, expand=True), x[None] / 255
    close(torch.vmap(norm)(x), norm(x), 1e-2)


def test_expand_is_checked_and_off_in_an_older_pickle():
    with pytest.raises(TypeError, match="expand must be True or False"):
        tn.PageNorm(expand="yes")
    del (old := tn.PageNorm()).__dict__["expand"]
    assert pickle.loads(pickle.dumps(old))(cornered(8)).shape == (1, 1100, 850)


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
