import cv2
import numpy as np
import peers
import pytest
import torch
from support import close, digits

import torchnorm as tn


def test_against_opencv(either_path):
    x = digits(20)
    close(tn.BoxNorm(32)(x)[:, 0], np.stack([peers.box(a[0].numpy(), 32) for a in x]), 0.04)


def test_a_faint_pixel_does_not_set_the_box(either_path):
    x = digits(4)
    stray = x.clone()
    stray[..., 1, 26] = 0.2
    close(tn.BoxNorm(28).estimate(stray).matrix, tn.BoxNorm(28).estimate(x).matrix)


@pytest.mark.parametrize("size", [(7, 5), (30, 22)])
def test_area_mapping_shares_each_pixel_by_overlap(size, either_path):
    patch = 0.5 + torch.rand(13, 9) / 2
    y = tn.BoxNorm(size, aspect=1.0, interpolation="area")(
        torch.nn.functional.pad(patch, (3, 8, 5, 2))
    )
    fine = np.kron(patch.numpy(), np.ones(size, np.float32))
    close(y, cv2.resize(fine, size[::-1], interpolation=cv2.INTER_AREA))


@pytest.mark.parametrize("number", range(11))
def test_presets_follow_table_5(number):
    x = torch.zeros(60, 60)
    x[10:50, 20:30] = 1
    shares = [1, *[0.25, 0.5, 0.25 ** (1 / 3), 0.9, np.sin(np.pi / 8) ** 0.5] * 2]
    span = 1 if number < 6 else 4 / 12**0.5
    matrix = tn.preset(f"N{number}", 32).estimate(x).matrix
    close(matrix.diagonal()[:2], [3.2 * shares[number] / span, 0.8 / span])
    assert tn.preset(f"N{number}", 32).estimate(digits(1)).matrix[0, 0, 1] == 0


def test_an_unknown_preset_lists_the_known():
    with pytest.raises(ValueError, match=r"'N10'; got 'N11'"):
        tn.preset("N11", 28)
