import numpy as np
import pytest
import torch
from lettering import printed_page
from scenes import scans
from scenes.typesetting import Sheet
from support import close
from text_cases import turned

import torchnorm as tn

PAGE, NORM = printed_page(), tn.PageNorm(upright=True)


@pytest.mark.parametrize("quarters", range(4))
def test_quarter_turns_are_undone_exactly(quarters, device):
    x = tn.read(np.rot90(PAGE, quarters).copy()).to(device)
    assert NORM.estimate(x).valid
    assert (NORM(x).cpu().float() - tn.PageNorm()(PAGE)).abs().mean() < 0.5


@pytest.mark.parametrize("degrees", [4, 86, 183, -95])
@pytest.mark.parametrize("options", [{}, {"expand": True}, {"size": (300, 200)}])
def test_the_skew_goes_too(degrees, options):
    warp = tn.PageNorm(upright=True, **options).estimate(255 - turned(PAGE, degrees))
    found = torch.atan2(warp.matrix[0, 1], warp.matrix[0, 0]).rad2deg()
    close((found - degrees + 180) % 360, 180, 0.2)
    assert warp.size[0] > warp.size[1]


def test_it_does_not_guess():
    bars = np.full((500, 400), 230, np.uint8)
    for top in range(40, 460, 24):
        bars[top : top + 10, 40:360:5] = 30
    warp = NORM.estimate(turned(bars, 93))
    assert not warp.valid
    close(torch.atan2(warp.matrix[0, 1], warp.matrix[0, 0]).rad2deg(), 3, 0.2)


def test_a_list_is_padded_to_its_largest_upright_page():
    y = NORM([np.rot90(PAGE).copy(), PAGE[:400, ::1][::-1, ::-1].copy()])
    assert y.shape == (2, 1, 700, 540)
    assert (y[1, 0, :400].float() - torch.from_numpy(PAGE[:400])).abs().mean() < 1


def typeset(kind, size=16, align="", script="", seed=0):
    sheet = Sheet(np.random.default_rng(seed), (640, 860), script)
    scans.typeset(sheet, kind, size, align)
    return np.array(sheet.picture)


def degrees_of(page):
    matrix = NORM.estimate(page).matrix
    return torch.atan2(matrix[0, 1], matrix[0, 0]).rad2deg().item()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [
        {"kind": "table"},
        {"kind": "table", "size": 11},
        {"kind": "prose", "align": "right"},
        {"kind": "prose", "align": "right", "script": "hebrew"},
        {"kind": "prose", "align": "justified", "script": "cyrillic"},
    ],
    ids=str,
)
def test_an_upright_page_stays_whatever_its_layout_suggests(options, seed):
    assert abs(degrees_of(typeset(**options, seed=seed))) < 1


def test_flush_right_text_is_righted_by_its_letters():
    assert abs(degrees_of(typeset("prose", 18, "right", seed=1)[::-1, ::-1].copy())) > 179


def test_on_a_photo_the_text_is_levelled_and_not_the_joints_of_the_floor():
    photo = np.full((1000, 900), 200, np.uint8)
    photo[np.arange(1000) % 60 < 3] = 40
    text = turned(printed_page((260, 340)), 10)
    photo[350 : 350 + len(text), 250 : 250 + text.shape[1]] = text
    close(tn.PageNorm().estimate(photo).matrix[0, 1], 0, 0.01)
    assert degrees_of(photo) == pytest.approx(10, abs=1.5)
