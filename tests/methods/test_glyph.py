import common
import data
import numpy as np
import peers
import pytest
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw
from support import DATA, close, cosine, digits, enlarged, labels, needs_data

import torchnorm as tn

NORM = tn.GlyphNorm(28)


def drawing(width=5):
    picture = Image.new("L", (90, 110), 255)
    ImageDraw.Draw(picture).line([(25, 25), (65, 22), (45, 55), (68, 75), (28, 90)], 0, width)
    return picture


def only_alpha(colour):
    picture = Image.new("RGBA", (90, 110), colour)
    picture.putalpha(drawing().point(lambda v: 255 - v))
    return picture


def with_transparent_index():
    picture = drawing().point(lambda v: v // 255).convert("P")
    picture.putpalette([0, 0, 0] * 2)
    picture.info["transparency"] = 1
    return picture


GREY = torch.from_numpy(np.array(drawing()))[None]
FORMS = {
    **{mode: drawing().convert(mode) for mode in ("1", "P", "LA", "RGB", "RGBA", "CMYK", "F", "I")},
    "I;16": Image.fromarray(np.array(drawing()).astype(np.uint16) * 257),
    "black in alpha": only_alpha("black"),
    "white in alpha": only_alpha("white"),
    "blue in alpha": only_alpha("blue"),
    "transparent index": with_transparent_index(),
    "alpha tensor": torch.from_numpy(np.array(only_alpha("red"))).permute(2, 0, 1) / 255,
    "0 to 1": GREY / 255,
    "0 to 255": GREY.float(),
    "mean and std": (GREY / 255 - 0.13) / 0.31,
    "inverted": 255 - GREY,
    "channels last": GREY.expand(3, -1, -1)[None].contiguous(memory_format=torch.channels_last)[0],
    "strided": GREY.repeat_interleave(2, 2)[..., ::2],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_glyph(form):
    close(NORM(FORMS[form]), NORM(drawing()), 0.02)


def test_any_mix_batches():
    y = NORM([*FORMS.values(), drawing().resize((200, 150))])
    assert y.dtype == torch.float32 and cosine(y, NORM(drawing())).min() > 0.9


def test_the_pen_does_not_matter():
    assert cosine(NORM(drawing(2)), NORM(drawing(7))) > 0.85
    assert NORM(drawing(7)).sum() / NORM(drawing(2)).sum() == pytest.approx(1, abs=0.15)


def test_against_the_same_chain_in_opencv():
    scans = (255 - 255 * enlarged(10, 80, 8)).byte()
    theirs = torch.from_numpy(np.stack([peers.glyph(a[0].numpy(), 28) for a in scans]))[:, None]
    # The peer has no rule for a bare stroke.
    assert cosine(NORM(scans), theirs)[labels(10) != 1].min() > 0.97


def test_a_large_photo_and_its_warp():
    x = digits(1)
    photo = (
        200 - 150 * F.pad(F.interpolate(x, scale_factor=30, mode="bilinear"), (900, 500, 60, 0))
    ).byte()
    assert cosine(NORM(photo), NORM(x)) > 0.97
    point = torch.tensor([13.0, 12.0])
    there = (point + 0.5) * 30 - 0.5 + torch.tensor([900, 60])
    close(NORM.estimate(photo).points(there), NORM.estimate(x).points(point), 0.7)


def test_a_known_background_skips_the_paper_model():
    assert cosine(tn.GlyphNorm(28, background=255)(drawing()), NORM(drawing())) > 0.99


@needs_data
def test_unseen_writers_scans():
    split = data.scans(DATA)
    assert (
        common.knn_error(NORM(split.train), split.train_labels, NORM(split.test), split.test_labels)
        < 6
    )


@pytest.mark.parametrize("orientation", [1, 6])
@pytest.mark.parametrize("info", [{}, {"transparency": (245, 222, 179)}, {"dpi": (200, 100)}])
def test_a_colour_picture_gives_what_its_tensor_does(orientation, info):
    picture = Image.new("RGB", (50, 60), "wheat")
    ImageDraw.Draw(picture).line([(12, 14), (38, 12), (22, 48)], "navy", 4)
    ImageDraw.Draw(picture).line([(15, 30), (40, 31)], "green", 4)
    picture.info |= info
    picture.getexif()[0x0112] = orientation
    for module in tn.Ink(), tn.GlyphNorm(28):
        wanted = module(tn.read(picture))
        close(module(picture), wanted, 1e-3)
        close(module([picture, picture])[1], wanted, 1e-3)
