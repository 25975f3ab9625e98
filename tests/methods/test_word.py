import math

import numpy as np
import peers
import pytest
import torch
from support import close, cosine, word

import torchnorm as tn
from torchnorm import strokes


def drawn(degrees=0, slant=0, scale=14):
    points = word(degrees, slant) * scale + torch.tensor([40, 110])
    return strokes.render(strokes.pad([[points]]), (220, 320), fit=False)[0], points


@pytest.mark.parametrize(
    ("degrees", "slant", "scale"), [(0, 0, 14), (18, 0.4, 10), (-20, -0.3, 16)]
)
def test_the_band_is_level_centred_and_upright(degrees, slant, scale, device, either_path):
    image, points = drawn(degrees, slant, scale)
    norm = tn.WordNorm((64, 320))
    moved = norm.estimate(1 - image.to(device)).points(points.to(device)).cpu()
    # The pen's width is part of the band, so the strokes' middles lie a little inside it.
    design = word() - word().mean(0)
    fit = torch.linalg.lstsq(design, moved - moved.mean(0)).solution
    close(fit / fit[1, 1], torch.eye(2), 0.09)
    assert 12.5 < fit[1, 1] < 16.5
    close(moved[word()[:, 1].abs() < 0.01, 1], 39, 1.5)


def test_widths_cover_the_ink_and_no_more():
    images = [drawn()[0], drawn()[0][..., :170], torch.zeros(1, 30, 40)]
    norm = tn.WordNorm((32, 200))
    y, widths = norm.with_widths(images)
    assert torch.equal(y, norm(images)) and widths[2] == 43
    last = ((y[:2, 0].amax(1) > 0.1) * torch.arange(200)).amax(1)
    close(widths[:2] - last, 3, 2)
    assert widths[1] < 0.7 * widths[0]


def test_a_long_word_is_squeezed_and_not_cut():
    image, points = drawn()
    x = tn.WordNorm((64, 100)).estimate(image).points(points)[:, 0]
    assert 0 < x.min() < 8 and 92 < x.max() < 99


def test_slant_can_stay():
    matrix = tn.WordNorm((64, 320), shear=False).estimate(drawn(10, 0.5)[0]).matrix
    close(matrix[0, :2] @ matrix[1, :2], 0)
    close(torch.atan2(matrix[0, 1], matrix[0, 0]), math.radians(10), 0.02)


def test_against_the_same_method_in_opencv():
    image = drawn(8, 0.3)[0]
    theirs = torch.from_numpy(np.array(peers.word(image[0].numpy(), (32, 160))))[None]
    blur = torch.nn.AvgPool2d(5, 1)
    assert cosine(blur(tn.WordNorm((32, 160))(image)), blur(theirs)) > 0.9


def test_tall_letters_are_not_cut():
    points = word(heights=(1, 3.6, 1, 1, -2.4, 1, 3.4, 1, 1)) * 12 + torch.tensor([20, 60])
    image = strokes.render(strokes.pad([[points]]), (110, 190), fit=False)[0]
    y = tn.WordNorm((48, 200)).estimate(image).points(points)[:, 1]
    assert y.min() > -1.5 and y.max() < 48.5


def test_a_rule_below_a_word_does_not_shrink_it():
    image, norm = drawn()[0], tn.WordNorm((48, 300))
    ruled = image.clone()
    ruled[:, 160:163, 30:200] = 1
    close(norm.estimate(ruled).matrix[1, 1] / norm.estimate(image).matrix[1, 1], 1, 0.2)
