"""Ink on pages, in boxes, and in crops of a few pixels."""

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from lettering import lettered, printed_page
from support import DATA, cosine, drawn, needs_data

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")
TRUTH = 1 - tn.read(printed_page(paper=255, ink=0)) / 255
Y, X = torch.meshgrid(torch.linspace(-1, 1, 700), torch.linspace(-1, 1, 540), indexing="ij")
PAPERS = {
    "dark edges": (0.9 - 0.6 * torch.maximum(X.abs(), Y.abs()) ** 6, 0.7),
    "vignette": (0.9 - 0.33 * (X * X + Y * Y), 0.7),
    "stain": (0.9 - 0.3 * torch.sigmoid(60 * (0.2 - (X - 0.2).hypot(Y))), 0.7),
    "faint": (0.85 - 0.1 * X, 0.12),
}


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize("negative", [False, True])
def test_a_page_keeps_its_text_and_loses_its_paper(name, negative):
    paper, strength = PAPERS[name]
    x = paper * (1 - strength * TRUTH)
    assert cosine(tn.Ink()(1 - x if negative else x), TRUTH) > 0.9


def test_a_heading_stays_filled_among_thin_strokes():
    x = 0.9 - 0.8 * TRUTH
    x[:, 200:290, 150:240] = 0.1
    assert tn.Ink()(x)[:, 200:290, 150:240].min() > 0.9


def dense(box):
    """A character of ten strokes, with a box on the image's very edge."""
    level = [[(7, y), (42, y)] for y in range(8, 45, 8)]
    strokes = level + [[(x, 8), (x, 40)] for x in (8, 25, 41)]
    x = drawn((50, 50), strokes, 2, 255, 0)
    x[:, :box] = x[:, 50 - box :] = x[..., :box] = x[..., 50 - box :] = 0
    return x


@pytest.mark.parametrize("rules", [True, "auto"])
def test_a_box_does_not_invert_a_dense_character(rules):
    assert torch.equal(
        tn.Ink(rules=rules)(dense(2)), tn.Ink(rules=rules, polarity="dark")(dense(2))
    )


def test_a_stroke_beside_the_box_stays():
    strokes = [[(14, 20), (14, 42)], [(14, 30), (44, 30)], [(52, 14), (52, 50)]]
    alone = drawn((60, 60), strokes, 3, 255, 0)
    boxed = alone.clone()
    boxed[:, :2] = boxed[:, -2:] = boxed[..., :2] = boxed[..., -2:] = 0
    assert cosine(tn.Ink(rules=True)(boxed), 255 - alone) > 0.95


@pytest.mark.parametrize("character", "RaesN8")
@pytest.mark.parametrize("size", [(11, 8), (8, 6), (15, 9)])
def test_a_tiny_tight_character_is_not_blank(character, size):
    x = lettered(character, "DejaVuSans-Bold", 40, 2, 160, 80).image
    assert tn.GlyphNorm(28)(F.interpolate(x[None].float(), size, mode="area")).max() > 0.5


def test_tiny_blank_paper_stays_blank():
    assert not tn.Ink()(0.7 + 0.02 * torch.randn(200, 1, 11, 8)).any()


def test_bold_print_in_its_box_is_only_scaled():
    x = lettered("D", "DejaVuSans-Bold", 60, 1).image
    warp = tn.GlyphNorm(28).estimate(x)
    even = warp.points(torch.linspace(0, 1, 9)[:, None] * torch.tensor(x.shape[:0:-1]) - 0.5)
    assert even.diff(dim=0).std(0).max() < 1e-3 and (even[4] - 13.5).abs().max() < 1e-3


@needs_data
def test_real_stained_pages():
    from harm import pages

    lost, score = pages.stained(DATA, 3)
    assert lost.ours == 0 and np.greater(score.ours, score.plain)
