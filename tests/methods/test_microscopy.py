"""Stains, label pictures, named paper and hot pixels."""

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw
from support import NORMALIZERS, close, each

import torchnorm as tn

Y, X = np.mgrid[:192, :192]
CELL = ((X - 120) / 22) ** 2 + ((Y - 60) / 9) ** 2 + (X > 125) * (Y > 60) / 2 <= 1
CORNERS = torch.tensor([[98.0, 51], [142, 69]])
MEASURING = each(NORMALIZERS, "moment", "box", "axes", "density", "polar", "glyph")


def noise(sigma, *shape):
    return np.random.default_rng(0).normal(0, sigma, (192, 192, *shape))


@pytest.mark.filterwarnings("error:torchnorm")
@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_deep_stains_are_kept(channels, dtype):
    image = (np.where(CELL, 900, 100)[..., None] + noise(5, channels)).astype(dtype)
    assert tn.read(image).equal(torch.from_numpy(image).movedim(2, 0))
    for stains in image, tn.read(image):
        assert tn.Ink()(stains)[0, 60, 110] > 0.9


@pytest.mark.parametrize(("peak", "ground", "channels"), [(900, 0, 4), (200, 30, 4), (200, 0, 3)])
def test_a_channel_in_doubt_is_named(peak, ground, channels):
    image = np.where(CELL[..., None], peak + noise(5, 4), ground).astype(
        "u2" if peak > 255 else "u1"
    )
    with pytest.warns(
        UserWarning, match="not taken for alpha" if channels == 4 else "is taken for"
    ):
        assert len(tn.read(image)) == channels


def test_a_mask_beside_deep_stains_is_kept():
    image = (np.where(CELL, 900, 100)[..., None] + noise(5, 4)).astype("u2")
    image[..., 3] = CELL * 65535
    with pytest.warns(UserWarning, match="not taken for alpha"):
        assert len(tn.read(image)) == 4


@pytest.mark.filterwarnings("error:torchnorm")
@pytest.mark.parametrize(("dtype", "alpha"), [("u1", 255), ("u1", 90), ("u2", 65535), ("f4", 1)])
def test_a_drawing_keeps_its_alpha(dtype, alpha):
    image = np.zeros((192, 192, 4), dtype)
    image[..., 3] = CELL * alpha
    x = tn.read(image).float()
    assert len(x) == 3 and x[0, 60, 110] < x[0, 0, 0]


@pytest.mark.parametrize(("dtype", "last"), [("u2", 300), ("i4", 70_000), ("u1", 200)])
def test_a_label_picture_keeps_its_ids(dtype, last):
    ids = Image.fromarray((CELL * np.where(X < 120, 7, last)).astype(dtype))
    image = Image.fromarray(np.uint8(CELL * 200 + 10)).convert("RGB")
    moved = tn.transforms.Canonicalize(tn.MomentNorm(64))(image, ids)[1]
    assert np.unique(moved).tolist() == [0, 7, last]


def test_a_second_picture_is_still_an_image():
    fine = Image.new("L", (768, 768))
    ImageDraw.Draw(fine).ellipse((380, 200, 580, 280), 220)
    noisy = Image.fromarray(np.uint16(np.where(CELL, 900, 100) + noise(5)))
    norm = tn.MomentNorm(64)
    for picture in fine.reduce(4), noisy:
        first, second = tn.transforms.Canonicalize(norm)(picture, picture.copy())
        close(tn.read(second).float(), tn.read(first), 1)


@MEASURING
@pytest.mark.parametrize(("off", "sigma"), [(1, 0), (3, 0), (0, 4), (1, 2)])
@pytest.mark.parametrize("sign", [1, -1])
def test_named_paper_may_be_a_little_off_or_noisy(make, off, sigma, sign, either_path):
    clean = torch.tensor(128.0 + sign * 100 * CELL)[None].float()
    warp = make(32, background=128 + sign * off).estimate(
        clean + torch.tensor(noise(sigma)).float()
    )
    assert warp.valid
    close(warp.points(CORNERS), make(32).estimate(clean).points(CORNERS), 0.6)


@each(NORMALIZERS, "box", "projective")
@pytest.mark.parametrize("place", [(170, 8), (60, 110)])
@pytest.mark.parametrize("value", [1300, 65535])
def test_a_hot_pixel_has_no_outline(make, place, value, either_path):
    clean = np.where(CELL, 900, 100).astype("u2")
    hot = clean.copy()
    hot[place] = value
    close(make(32).estimate(hot).points(CORNERS), make(32).estimate(clean).points(CORNERS), 1e-3)


def test_the_dot_of_a_tiny_i_has_one(either_path):
    x = torch.zeros(9, 9)
    x[1, 4] = x[3:8, 4] = 1
    close(
        tn.BoxNorm(7, aspect=1.0).estimate(x).inverse().boxes(torch.tensor([0, 0, 7, 7])),
        [4, 1, 5, 8],
    )
