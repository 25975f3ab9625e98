"""The passes for words, lines and pages, against their references."""

import pytest
import torch
from support import close, digits

import torchnorm as tn
from torchnorm.geometry.centre_line import follow
from torchnorm.geometry.skew import slanted_sums
from torchnorm.ink.edges import crossings, find_edges
from torchnorm.ink.shrink import shrink

LINES = digits(24).view(3, 8, 28, 28).permute(0, 2, 1, 3).reshape(3, 1, 28, 224)
LINES = tn.Warp(torch.tensor([[1, 0, 3], [0.2, 1, 0], [0, 0, 1]]), (75, 231))(LINES)


def same(function, *tensors, **options):
    with tn.backend("reference"):
        wanted = function(*tensors, **options)
    with tn.backend("numba"):
        found = function(*tensors, **options)
    for a, b in zip(found, wanted, strict=True):
        close(a, b, 1e-3, 1e-4)


@pytest.mark.parametrize("size", [(1, 1), (2, 70), (75, 231), (67, 3)])
@pytest.mark.parametrize("channels", [1, 3])
def test_passes(size, channels):
    x = LINES[..., -size[0] :, -size[1] :].repeat(1, channels, 1, 1)
    for images in x, (200 - 150 * x).byte():
        same(crossings, images)
        same(shrink, images, cell=5, weights=(0.3, 0.6, 0.1)[:channels])
    edges = find_edges([x])
    same(follow, edges.cells, edges.cell, edges.ends)


@pytest.mark.parametrize("strips", [1, 3])
def test_slanted_sums(strips):
    same(slanted_sums, torch.randn(2, 27, 21), torch.randn(2, 5), strips=strips, room=6)
