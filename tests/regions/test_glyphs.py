"""`find_glyphs`."""

import hypothesis
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from accuracy.fields import is_right
from hypothesis import strategies as st
from PIL import Image, ImageDraw
from scenes import fields
from scipy import ndimage
from support import digits

import torchnorm as tn
from torchnorm.regions.pieces import components


def number(seed, kind):
    large = F.interpolate(digits(6 * seed + 6)[-6:], 70, mode="bilinear")
    return fields.field(seed, list(250 - 220 * large[:, 0].numpy()), kind)


def printed(text, spacing=0):
    picture = Image.new("L", (60 + (34 + spacing) * len(text), 90), 235)
    draw, x = ImageDraw.Draw(picture), 20
    for letter in text:
        draw.text((x, 15), letter, 20, font_size=48)
        x += draw.textlength(letter, font_size=48) + spacing
    return picture


@hypothesis.given(seed=st.integers(0, 999), share=st.floats(0, 1))
def test_components_are_those_of_scipy(seed, share):
    mask = np.random.default_rng(seed).random((17, 23)) < share
    assert (components(mask) == ndimage.label(mask, np.ones((3, 3)))[0]).all()


@pytest.mark.parametrize("kind", ["spaced", *fields.COMBS])
def test_six_digits_are_cut_into_six(kind):
    cases = [number(seed, kind) for seed in range(10)]
    assert sum(is_right(tn.find_glyphs(image), labels) for image, labels in cases) >= 9


@pytest.mark.parametrize("kind", ["boxes", "separate boxes", "dashed boxes"])
@pytest.mark.parametrize("seed", [3, 34, 36, 44])
def test_a_bold_stroke_that_nearly_fills_its_box_is_no_divider(kind, seed):
    image, labels = number(seed, kind)
    assert is_right(tn.find_glyphs(image), labels)


def test_uneven_cells_may_have_a_bold_frame_and_a_bold_divider():
    picture = Image.new("L", (420, 100), 235)
    draw, edges = ImageDraw.Draw(picture), [20, 65, 110, 185, 230, 320, 395]
    draw.rectangle((20, 15, 395, 85), outline=20, width=4)
    for left, letter in zip(edges, "248357", strict=False):
        draw.line((left, 15, left, 85), 20, 4 if left == 185 else 1)
        draw.text((left + 10, 22), letter, 20, font_size=48)
    boxes = tn.find_glyphs(picture).boxes
    assert len(boxes) == 6 and (boxes[:, 2:] - boxes[:, :2]).max() < 42


@pytest.mark.parametrize("kind", ["overlapping", "touching"])
def test_a_count_parts_those_that_touch(kind):
    cases = [number(seed, kind) for seed in range(10)]
    assert any(len(tn.find_glyphs(image)) < 6 for image, _ in cases)
    shares = [
        mask[labels == i].mean()
        for image, labels in cases
        for i, mask in enumerate(tn.find_glyphs(image, count=6).masks().numpy(), 1)
    ]
    assert len(shares) == 60 and np.mean(np.array(shares) > 0.7) > 0.7


@pytest.mark.parametrize(
    "text", ["111111", "101010", "TTTT", "EEEE", "IHLU", "jig", "3.14", "4-2=2", "7", "1"]
)
def test_print_keeps_its_bars_dots_and_points(text):
    regions = tn.find_glyphs(picture := printed(text, spacing=4))
    assert len(regions) == len(text) and (regions.boxes[:, 0].diff() > 0).all()
    assert regions.masks().any(0)[torch.tensor(np.array(picture) < 100)].all()


def test_a_rule_and_specks_go_and_an_empty_cell_gives_nothing():
    draw = ImageDraw.Draw(picture := printed("47 09", spacing=12))
    draw.line((5, 64, 280, 64), 40, 2), draw.ellipse((200, 3, 202, 5), 0)
    assert len(tn.find_glyphs(picture)) == 4
    draw = ImageDraw.Draw(comb := Image.new("L", (330, 90), 235))
    for left in range(10, 310, 60):
        draw.rectangle((left, 10, left + 60, 80), outline=30)
    assert len(tn.find_glyphs(comb)) == 0
    draw.text((88, 15), "1", 20, font_size=48), draw.text((205, 15), "H", 20, font_size=48)
    assert (tn.find_glyphs(comb).boxes[:, 0] // 60).tolist() == [1, 3]


def test_a_count_joins_too_and_says_where_it_cannot_be_met():
    assert len(tn.find_glyphs(printed("1234", 9), count=2)) == 2
    with pytest.warns(UserWarning, match="found 0 characters, where count is 3"):
        assert len(tn.find_glyphs(torch.ones(30, 90), count=3)) == 0
    with pytest.raises(ValueError, match="count"):
        tn.find_glyphs(printed("1"), count=0)
    with pytest.raises(ValueError, match="NaN"):
        tn.find_glyphs(torch.full((9, 9), torch.nan))


def test_a_list_of_fields_in_either_polarity():
    rows = [printed("12", 5), 255 - np.array(printed("345", 5))]
    regions = tn.find_glyphs(rows)
    assert regions.images.tolist() == [0, 0, 1, 1, 1]
    assert tn.GlyphNorm(28)(rows, regions=regions).amax((1, 2, 3)).min() > 0.9


@pytest.mark.filterwarnings("ignore:torchnorm. found")
@hypothesis.settings(max_examples=60)
@hypothesis.given(seed=st.integers(0, 9999), count=st.sampled_from([None, 1, 5, 300]))
def test_any_marks_give_sound_regions(seed, count):
    rng = np.random.default_rng(seed)
    x = np.ones(rng.integers(1, (50, 130)), np.float32)
    for top, left, *sides in rng.integers(0, (*x.shape, 40, 90), (rng.integers(9), 4)):
        sides[rng.integers(2)] = rng.integers(1, 4)
        x[top : top + sides[0], left : left + sides[1]] = 0
    regions = tn.find_glyphs(x[..., None], count=count)
    assert (regions.areas > 0).all() and regions.masks().sum(0).max() <= 1


@pytest.mark.parametrize("design", ["square", "round", "underlined", "dotted"])
@pytest.mark.parametrize("text", ["      ", "  4   ", "20  18", "073561"])
def test_each_design_of_cell_gives_its_characters_alone(design, text):
    lines, writing = (Image.new("L", (280, 70), 240) for _ in range(2))
    draw = ImageDraw.Draw(lines)
    for left, letter in zip(range(11, 251, 40), text, strict=True):
        ImageDraw.Draw(writing).text((left + 7, 12), letter, 0, font_size=36)
        if design == "dotted":
            draw.rectangle((11, 8, 251, 58), outline=0)
            draw.point([(left, y) for y in range(8, 58) if y % 4 < 2], 0)
        elif design == "underlined":
            draw.line((left, 58, left + 30, 58), 0, 2)
        else:
            draw.rounded_rectangle((left, 8, left + 34, 58), 6 * (design == "round"), None, 0, 2)
    regions = tn.find_glyphs(np.minimum(lines, writing))
    if design != "underlined" or text.strip():  # Underlines alone might as well be dashes.
        assert len(regions) == len(text.replace(" ", ""))
        assert (np.array(lines)[regions.masks().any(0)] > 200).all()


def test_a_count_does_not_cut_up_a_combs_characters():
    image, labels = number(0, "boxes")
    with pytest.warns(UserWarning, match="found 6 characters, where count is 8") as said:
        assert is_right(tn.find_glyphs(image, count=8), labels)
    assert said[0].filename == __file__


@pytest.mark.parametrize("text", ["3.14", "10.50", "000000", "DODO"])
def test_print_at_its_own_spacing(text):
    assert len(tn.find_glyphs(printed(text))) == len(text)
