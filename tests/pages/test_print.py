"""`find_lines` on print of many sizes, and what it says where it fails."""

import warnings

import cv2
import numpy as np
import pytest
import torch
from accuracy.print import score
from scenes import scans
from scenes.typesetting import Sheet

import torchnorm as tn
from torchnorm.pages import order
from torchnorm.pages.curves import neighbours, straight

pytestmark = pytest.mark.filterwarnings("error:torchnorm")


def sheet_of(width, height):
    sheet = Sheet(np.random.default_rng(1), (width, height))
    sheet.face = "DejaVuSerif"
    return sheet


def rows(sheet, left, right, top, bottom, size, leading=1.3):
    for y in np.arange(top + size, bottom, size * leading):
        sheet.line(sheet.words(right - left, size), left, right, y, size)


def finds_each(sheet, spoil=np.copy):
    """Every line, whole and alone, and nothing else. Returns them."""
    left, top, right, base = np.array(sheet.boxes).T
    y = (top + 2 * base) / 3
    middles = np.stack([np.c_[left, y], np.c_[right, y]], 1)
    found = score(scans.Scan(np.uint8(spoil(np.array(sheet.picture))), middles, ""))
    assert (found.ratio, found.whole, found.warned) == (1, 1, False)
    assert found.lines.coverage > 0.97
    return found.lines


def test_dense_print_is_read_at_its_own_resolution():
    rows(sheet := sheet_of(300, 3400), 20, 280, 20, 3380, 13)
    assert len(finds_each(sheet)) == 199


def test_short_entries_are_not_taken_for_lines():
    sheet = sheet_of(260, 620)
    for top in range(20, 560, 56):
        rows(sheet, 30, 230, top, top + 46, 10, 1.15)
    finds_each(sheet)


@pytest.mark.parametrize("large", [30, 60, 150])
def test_a_headline_is_one_line_and_the_first(large, device):
    sheet = sheet_of(1000, 700)
    sheet.line("Harbour light", 30, 970, 30 + large, large * 0.9)
    for left in 30, 520:
        rows(sheet, left, left + 440, 40 + 1.4 * large, 680, 14)
    assert finds_each(sheet).boxes[0, 2] > sheet.boxes[0][2]
    assert len(tn.find_lines(tn.read(sheet.picture).to(device))) == len(sheet.boxes)


def test_footnotes_get_a_pitch_of_their_own():
    rows(sheet := sheet_of(1100, 1500), 50, 1050, 40, 1200, 44)
    rows(sheet, 50, 1050, 1260, 1460, 14)
    finds_each(sheet)


def test_text_in_shade_is_kept():
    rows(sheet := sheet_of(800, 400), 30, 770, 20, 380, 20)
    light = np.interp(np.arange(800), [350, 500], [1, 0.15])
    lines = finds_each(sheet, lambda page: (page * 0.6 + 100) * light)
    assert (lines.boxes[:, 2] > torch.tensor(sheet.boxes)[:, 2] - 5).all()


def test_a_fleck_in_the_gutter_is_no_line_and_a_page_number_is():
    sheet = sheet_of(1000, 500)
    for left in 30, 600:
        rows(sheet, left, left + 370, 20, 400, 18)
    sheet.line("7", 200, 220, 470, 18)
    for y in 100, 230, 340:
        sheet.draw.ellipse([496, y, 503, y + 8], 0)
    finds_each(sheet)


def test_the_cells_of_a_table_are_lines():
    (sheet := sheet_of(700, 500)).table((30, 20, 670, 480), 14, 1.6, True)
    finds_each(sheet)


@pytest.mark.parametrize(("period", "degrees"), [(5, 45), (10, 45), (8, 0), (7, 15)])
def test_a_halftone_gives_no_lines_and_no_warning_beside_text(period, degrees):
    rows(sheet := sheet_of(600, 800), 30, 570, 400, 780, 16)
    tones = cv2.resize(np.uint8([[60, 200, 120], [180, 90, 150]]), (544, 320))

    def illustrated(page):
        page[32:352, 32:576] = scans.halftone(tones, period, degrees)
        return page

    finds_each(sheet, illustrated)


@pytest.mark.parametrize("degrees", [25, 90])
def test_text_that_is_missed_lowers_the_coverage_and_warns(degrees):
    rows(sheet := sheet_of(500, 400), 30, 470, 20, 380, 16)
    page = np.hstack([sheet.picture, sheet.picture.rotate(degrees, fillcolor=255)])
    with pytest.warns(UserWarning, match=r"only \d+% .* Lines\.from_quads"):
        assert 0.4 < tn.find_lines(page).coverage < 0.9


def test_coverage_is_the_share_that_given_lines_hold():
    rows(sheet := sheet_of(500, 450), 30, 470, 20, 430, 16)
    quads = [[[a, b], [c, b], [c, d + 4], [a, d + 4]] for a, b, c, d in sheet.boxes]
    for share in 1, 0.5, 0:
        lines = tn.Lines.from_quads(sheet.picture, quads[: round(len(quads) * share)])
        assert lines.coverage == pytest.approx(share, abs=0.05)
        assert lines.scaled_to(sheet.picture.reduce(2)).coverage == lines.coverage
    assert tn.find_lines(np.full((90, 90), 200, np.uint8)).coverage == 1


@pytest.mark.parametrize(("wide", "tall"), [(16, 23), (5, 9), (28, 28)])
def test_a_chessboard_gives_sound_lines(wide, tall):
    y, x = np.mgrid[:84, :62]
    with warnings.catch_warnings(action="ignore"):
        assert 0 <= tn.find_lines((x // wide + y // tall) % 2 * 1.0).coverage <= 1


@pytest.mark.parametrize("seed", range(6))
def test_any_blobs_give_sound_lines(seed):
    rng = np.random.default_rng(seed)
    noise = cv2.GaussianBlur(rng.random(rng.integers(8, 400, 2)), (0, 0), 1 + seed, sigmaY=3)
    with warnings.catch_warnings(action="ignore"):
        lines = tn.find_lines(page := np.uint8(noise > np.quantile(noise, 0.8)))
    assert 0 <= lines.coverage <= 1 and all(crop.numel() for crop in lines.crops(page))


def test_neighbours_are_those_of_a_search_through_all_lines():
    torch.manual_seed(0)
    left, y = torch.randint(0, 80, (40, 1)).float(), 100 * torch.rand(40, 1)
    curves = straight(left + torch.tensor([0, 20]), y.expand(-1, 2), torch.ones(40))
    x, level = torch.randint(0, 100, (200,)).float(), 100 * torch.rand(200)
    lower = torch.where((x >= left) & (x <= left + 20), y - level, torch.nan)
    wanted = [torch.where(way * lower > 0, way * lower, torch.inf).amin(0) for way in (-1, 1)]
    torch.testing.assert_close(neighbours(curves, x, level, 1)[1], torch.stack(wanted))


def test_many_lines_are_read_column_by_column_between_headings():
    places = []
    for top in 0, 2000:
        places.append((0, 900, top))
        places += [(x, x + 260, top + y) for x in (0, 320, 640) for y in range(40, 1900, 20)]
    assert len(places) > 2 * order._MOST_LINES
    shuffle = torch.randperm(len(places), generator=torch.Generator().manual_seed(0))
    given = torch.tensor(places).float()[shuffle]
    curves = straight(given[:, :2], given[:, [2, 2]], torch.full((len(places),), 20.0))
    assert shuffle[order.reading_order(curves)].tolist() == list(range(len(places)))
