import math

import data
import numpy as np
import pytest
import torch
from accuracy import words
from support import DATA, close, needs_data, word

from torchnorm import strokes
from torchnorm.strokes import extrema
from torchnorm.text import hough

NORM = strokes.HoughNorm()


@pytest.mark.parametrize("smoothing", ["constant", "isotropic", "vertical"])
@pytest.mark.parametrize(("degrees", "scale"), [(0, 1), (24, 3000), (-17, 1e-3)])
def test_a_known_word(smoothing, degrees, scale, device):
    batch = strokes.pad([[(word(degrees) + 30) * scale]]).to(device)
    norm = strokes.HoughNorm(smoothing=smoothing)
    found = norm.estimate(batch)
    assert found.valid.all() and found.confidence > 0.7
    close(found.angle, math.radians(degrees), 0.01)
    close(found.core_height / scale, 1, 0.03)
    close(norm(batch).points[0], word(), 0.3)
    ends = (
        torch.cat([found.lines.flatten(1, 2), found.lines.new_ones(1, 8, 1)], 2) @ found.matrix.mT
    )
    close(ends[0, ::2, 1], [-2.2, -1, 0, 1.1], 0.07)


def test_y_up_mirrors_everything():
    down, flip = word(15, 0.3), torch.tensor([1, -1])
    up = strokes.HoughNorm(y_up=True, shear=True)
    close(up.estimate(strokes.pad([[down * flip]])).angle, math.radians(-15), 0.01)
    close(
        up(strokes.pad([[down * flip]])).points * flip,
        strokes.HoughNorm(shear=True)(strokes.pad([[down]])).points,
    )


def test_slant_is_removed():
    norm = strokes.HoughNorm(shear=True)
    slants = norm.estimate(strokes.pad([[word(10, slant)] for slant in (-0.4, 0, 0.5)])).slant
    close(slants - slants[1], [0.4, 0, -0.5], 0.08)
    upright = norm(strokes.pad([[word(10, 0.5)]]))
    close(norm.estimate(upright).slant, 0, 0.05)


def test_many_ascenders_are_not_the_core():
    tall = word(heights=(2.2, 1, 2.2, 2.2, 1, 2.2, 1, 2.2))
    close(NORM.estimate(strokes.pad([[tall]])).core_height, 1, 0.03)


def test_rate_pauses_and_jitter_do_not_matter():
    dense = word(12, rate=400)
    variants = (
        word(12, rate=8),
        dense,
        word(12).repeat_interleave(3, 0),
        dense + 0.004 * torch.randn_like(dense),
    )
    found = NORM.estimate(strokes.pad([[v] for v in variants]))
    close(found.angle, math.radians(12), 0.01)
    close(found.core_height, 1, 0.04)


def test_degenerate_words_fall_back_and_keep_to_themselves():
    t = torch.linspace(0, 6.3, 30)
    odd = [
        [],
        [[]],
        [[[3, 4]]],
        [[[3, 4]] * 9],
        [[[0, 1], [8, 1]]],
        [torch.stack([t.cos(), t.sin()], 1)],
        [[[0, 0], [0, 5]]],
    ]
    batch = strokes.pad([[word(9), []], *odd, [word(rate=300)], [word() * torch.nan]])
    batch.points.requires_grad_()
    found, y = NORM.estimate(batch), NORM(batch).points
    assert found.valid.tolist() == [True, *[False] * 7, True, False]
    assert (found.angle[1:8] == 0).all() and y[:-1].isfinite().all() and y[-1].isnan().any()
    close(found.core_height[1:8], [1, 1, 1, 1, 4, 2, 5], 0.01)
    close(found.matrix[0], NORM.estimate(strokes.pad([[word(9)]])).matrix[0])
    assert torch.autograd.grad(y[:-1].square().sum(), batch.points)[0][:-1].isfinite().all()
    for few in [], [[]], [[[[3, 4]]]]:
        assert not NORM.estimate(strokes.pad(few)).valid.any()


def test_further_channels_ride_along():
    batch = strokes.pad([[torch.cat([word(5), torch.rand(480, 2)], 1)]])
    assert torch.equal(NORM(batch).points[..., 2:], batch.points[..., 2:])
    assert NORM(batch.to("meta")).points.shape == batch.points.shape


@pytest.mark.parametrize("shear", [False, True])
def test_gradients(shear):
    points = (word(7, rate=6) + 0.03 * torch.randn(72, 2)).double().requires_grad_()
    norm = strokes.HoughNorm(shear=shear)
    assert torch.autograd.gradcheck(
        lambda p: norm(strokes.pad([[p]])).points, points, fast_mode=True
    )


def pattern(*corners):
    """The tops and bottoms that are kept of a polyline, y down."""
    z = words.resampled([torch.tensor(corners, dtype=torch.float32)], extrema.SAMPLES)
    x, y = torch.tensor(np.array([z.real, z.imag]))[:, None]
    at, weight = extrema.pattern_points(x, y, torch.zeros_like(x).long())
    return [
        [round(v, 1) for v in y[0, a[w > 0]].tolist()]
        for a, w in zip(at[0], weight[0], strict=True)
    ]


def test_spurious_extrema_are_dropped():
    assert pattern((0, 0), (1, 2), (1.2, 1), (1.4, 1.2), (2, 0), (3, 2)) == [[0, 0], [2, 2]]
    assert pattern((0, 2), (0.5, 0), (3.5, 0.7), (4, -0.2), (4.5, 2)) == [[-0.2], [2, 2]]
    hook = [(1, 0), (1.5, 0.2), (1.7, 0.8)]
    assert pattern((0, 2), *hook, *hook[1::-1], (0.5, 2)) == [[0, 0], [2, 2]]
    assert pattern((0, 2), (1, 0), (1.1, 0.8), (1.2, 0), (2, 2)) == [[0, 0], [2, 0.8, 2]]


@pytest.mark.parametrize("smoothing", ["constant", "isotropic", "vertical"])
def test_votes_are_equations_5_to_8(smoothing):
    x, y, angle, rough = 9.0, 1.55, math.radians(6), 0.4
    one = torch.ones(1, 2, 1)
    points = hough.Points(x * one, y * one, one)
    votes = hough.accumulate(points, 3, torch.tensor([rough]), hough.SMOOTHINGS[smoothing])
    slope = (x * math.cos(angle) + y * math.sin(angle)) * math.radians(2) / 0.3
    sigma = (
        0.42
        * {"constant": 1, "isotropic": math.hypot(1, slope), "vertical": math.cos(rough + angle)}[
            smoothing
        ]
    )
    rho = 0.3 * (torch.arange(25) - 12) - (y * math.cos(angle) - x * math.sin(angle))
    close(votes[0, 6], torch.exp(-((rho / sigma) ** 2)), 0.012)


@needs_data
def test_real_words():
    real = [w["strokes"] for w in data.unipen(DATA, "words-pap") if len(w["text"]) >= 4]
    batch, angle, _ = words.perturbed(strokes.pad(real))
    error = strokes.HoughNorm(y_up=True).estimate(batch).angle - angle
    assert (error.abs() < math.radians(3)).float().mean() >= 0.94
