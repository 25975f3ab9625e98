import numpy as np
import pytest
import torch
from lettering import printed_page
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
