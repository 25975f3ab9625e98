import cv2
import numpy as np
import pytest
import skimage.data
import torch
from drawn_photos import photo_of
from lettering import font, lettered, printed_page
from PIL import Image, ImageDraw
from support import DATA, close, needs_data
from text_cases import turned

import torchnorm as tn

TEXT = "Quickly the jagged fox leapt by my hedge and it may fly again tonight"


def laid_out(places, shape=(700, 900), size=18):
    """A page, and each line's own ink. A place is x, the baseline, and a number of letters."""
    inks = []
    for i, (x, y, letters, *own) in enumerate(places):
        picture, text = Image.new("L", shape[::-1]), (TEXT * 3)[7 * i % 60 :][:letters].strip()
        ImageDraw.Draw(picture).text((x, y), text, 255, font("DejaVuSerif", *own or [size]), "ls")
        inks.append(np.array(picture))
    return np.uint8(230 - 0.75 * np.max(inks, 0)), [ink > 128 for ink in inks]


def holds(lines, inks):
    """Whether each line in turn has its own ink, and hardly any other."""
    assert len(lines) == len(inks)
    for polygon, ink in zip(lines.polygons, inks, strict=True):
        inside = cv2.fillPoly(
            np.zeros(ink.shape, np.uint8), [polygon.round().int().cpu().numpy()], 1
        )
        assert inside[ink].mean() > 0.98 and inside[np.any(inks, 0) & ~ink].sum() < 0.02 * ink.sum()


ONE_COLUMN = [(60, y, 20 if y % 5 == 0 else 75) for y in range(61, 640, 27)]


@pytest.mark.parametrize("spoil", [np.copy, np.invert, lambda x: x * np.linspace(1, 0.5, 900)])
def test_each_line_is_whole_and_alone(spoil, device):
    page, inks = laid_out(ONE_COLUMN)
    lines = tn.find_lines(tn.read(spoil(page)).to(device))
    holds(lines, inks)
    for baseline, (x, y, _) in zip(lines.baselines, ONE_COLUMN, strict=True):
        close(baseline[:, 1], y, 3), close(baseline[0, 0], x, 12)


@pytest.mark.parametrize("zoom", [0.6, 4])
def test_the_resolution_and_a_tilt_do_not_matter(zoom):
    page = cv2.resize(turned(laid_out(ONE_COLUMN)[0], 3), None, None, zoom, zoom, cv2.INTER_AREA)
    assert len(tn.find_lines(page)) == len(ONE_COLUMN)


def test_rules_and_borders_are_no_lines():
    page, inks = laid_out(ONE_COLUMN)
    page[66::27], page[:, 40:42], page[:12], page[:, -15:] = 150, 60, 0, 0
    holds(tn.find_lines(page), inks)


def test_columns_come_in_order_between_a_heading_and_a_footer():
    columns = [(x, y, 38) for x in (40, 460) for y in range(110, 560, 26)]
    page, inks = laid_out([(170, 60, 36, 30), *columns, (60, 640, 80)])
    holds(tn.find_lines(page), inks)


def test_a_letters_date_comes_before_its_greeting():
    page, inks = laid_out([(600, 60, 20), (60, 120, 14), *[(60, y, 75) for y in (160, 188, 216)]])
    holds(tn.find_lines(page), inks)


def test_one_line_alone():
    page, inks = laid_out([(20, 50, 60)], (80, 700))
    holds(tn.find_lines(page), inks)


def test_a_picture_gives_no_lines():
    page, inks = laid_out([place for place in ONE_COLUMN if not 200 < place[1] < 480])
    page[225:440, 200:700] = skimage.data.gravel()[:215, :500]
    holds(tn.find_lines(page), inks)


@pytest.mark.parametrize("shape", [(1, 1), (3, 2000), (2000, 2), (600, 400)])
def test_a_blank_page_has_no_lines(shape):
    lines = tn.find_lines(page := 200 + 3 * torch.randn(shape))
    assert not lines and lines.crops(page) == [] and lines.boxes.shape == (0, 4)


@pytest.mark.parametrize("shape", [(2, 2), (5, 300), (300, 5), (40, 40)])
def test_any_pixels_give_sound_crops(shape):
    page = (torch.rand(3, *shape) > 0.9).half()
    assert all(
        crop.numel() and crop.dtype == page.dtype for crop in tn.find_lines(page).crops(page)
    )


@pytest.mark.parametrize(
    ("page", "message"),
    [
        (torch.ones(2, 1, 9, 9), "one image"),
        ([torch.ones(9, 9)], "a list of 1"),
        (torch.full((9, 9), torch.nan), "finite"),
        ("page.png", "read"),
    ],
)
def test_a_bad_page(page, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tn.find_lines(page)


def test_crops_are_masked_with_paper_and_lie_at_their_boxes():
    page = (
        tn.read(np.dstack([laid_out(ONE_COLUMN)[0]] * 3))
        - torch.tensor([0, 9, 30]).byte()[:, None, None]
    )
    lines = tn.find_lines(page)
    for crop, (x1, y1, x2, y2) in zip(lines.crops(page), lines.boxes.tolist(), strict=True):
        changed = (crop != page[:, y1:y2, x1:x2]).any(0)
        assert (torch.tensor([230, 221, 200]) == crop[:, changed].T).all()
    close(lines.scaled_to(page[:, ::2, ::2]).boxes.float(), lines.boxes / 2, 1)
    with pytest.raises(ValueError, match="another page"):
        lines.crops(page.mT)


def test_a_place_maps_back_to_the_photo():
    page = printed_page()
    page[155:158, 200:203] = 255
    photo, corners = photo_of(np.rot90(page).copy(), 2)
    sheet = tn.SheetNorm().estimate(photo)
    warp = tn.PageNorm(upright=True).estimate(sheet(photo)) @ sheet
    lines, norm = tn.find_lines(warp(photo)), tn.LineNorm((48, 1400))
    crops = lines.crops(warp(photo))
    assert len(lines) == 30
    y = norm(crops)[5].float().mean(0)
    found = torch.tensor(divmod(int(y.argmax()), 1400)[::-1]).float()
    found = warp.inverse().points(
        norm.estimate(crops)[5].inverse().points(found) + lines.boxes[5, :2]
    )
    truth = tn.Warp.from_corners(np.roll(corners, 1, 0), page.shape).inverse()
    close(found, truth.points(torch.tensor([201.0, 156])), 3)


def test_a_detectors_quads_get_seams():
    page, inks = laid_out(ONE_COLUMN)
    quads = []
    for ink, (_, y, _) in zip(inks, ONE_COLUMN, strict=True):
        left, right = np.flatnonzero(ink.any(0))[[0, -1]]
        quads.append([[left, y - 14], [right, y - 14], [right, y + 2], [left, y + 2]])
    holds(tn.Lines.from_quads(page, quads[::-1]), inks[::-1])
    holds(tn.Lines.from_quads(page, quads[::-1], sort=True), inks)
    steep = [[30, 10], [30, 200], [10, 200], [10, 10]]
    close(tn.Lines.from_quads(page, [quads[0], steep]).polygons[1], steep, 0)
    assert not tn.Lines.from_quads(page, [])


@needs_data
def test_the_columns_of_a_real_book():
    lines = tn.find_lines(tn.read(DATA / "pages/xml/page.png"))
    body = [line[:, 0].mean() for line in lines.baselines if line[-1, 0] - line[0, 0] > 400]
    right = torch.stack(body)[1:] > 580
    assert right.diff().sum() == 1 and min(right.sum(), (~right).sum()) > 50


@pytest.mark.parametrize(
    "text", ["From a photo\nto these lines", "Just one", "HEADING\nAND MORE\nthird"]
)
@pytest.mark.parametrize("name", ["DejaVuSans", "STIXGeneral"])
@pytest.mark.parametrize("size", [40, 70, 110])
def test_a_few_large_lines(text, name, size):
    assert len(tn.find_lines(lettered(text, name, size, 150).image)) == len(text.split("\n"))
