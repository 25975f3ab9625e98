"""Every primitive on every back end, against its reference and at odd sizes."""

import functools
import importlib
from typing import NamedTuple

import numpy as np
import pytest
import torch
from scipy import ndimage
from support import close, served

import torchnorm as tn
from torchnorm.dispatch.chains import fuse
from torchnorm.formulas import Flag, Number, Plane, chain, formula, m, p
from torchnorm.formulas.common import one_if, plus, same, times
from torchnorm.ink.background import plane_paper
from torchnorm.ink.outline import plane_outline
from torchnorm.moments.shape import plane_moments
from torchnorm.warp.resample import resample_plane

TABLE = []


def case(function):
    TABLE.append(chain(function))
    return function


@formula
def mix(value, column, row, weight):
    return m.where(value > 0.5, value * weight, column - row) - 3


@formula
def two_mixes(value, column, row, weight):
    return mix(value, column, row, weight), value > 0.25


@formula
def over(value, level):
    return one_if(value > level)


@formula
def whole(value, scale, least):
    return m.floor(value * scale) + least


@formula
def share(value, total):
    return value / total


@formula
def grain(value, column, row):
    return value + m.sin(column * 7 + row * row) * 0.01


@formula
def operands(x):
    return x, p.steps(x, p.size(x)[1]), p.upright(p.steps(x, p.size(x)[0]))


@case
def formulas(x: Plane) -> Plane:
    new = p.each(mix, operands(x), (2.0,))
    return p.stack(new, p.update(mix, operands(x), (5.0,)))


@case
def totals(x: Plane) -> Plane:
    first, second = p.sums(two_mixes, operands(x), (2.0,))
    return p.vector(x, (first, second, p.maximum(mix, operands(x), (2.0,))))


@case
def along_columns(x: Plane) -> Plane:
    return p.column_sums(mix, operands(x), (2.0,))


@case
def along_rows(x: Plane) -> Plane:
    return p.stack(p.row_sums(mix, operands(x), (2.0,)), p.row_maxima(mix, operands(x), (2.0,)))


@case
def windows(x: Plane) -> Plane:
    height, width = p.size(x)
    part = p.crop(x, height // 3, width // 2, height - height // 3, width - width // 2)
    beyond = p.extended(part, -1, -2, height + 1, width + 3)
    beyond = p.stack(beyond, p.padded(x, height + 1, 0, 1, width + 3))
    return p.transpose(p.stack(p.padded(x, 1, -2, height + 2, width + 3), beyond))


@case
def look_ups(x: Plane) -> Plane:
    y = p.item(x, 0, 0) * 4
    return p.each(plus, (p.row(x, y),), (p.item(x, y, 2.7) + p.item(x, -3, 999),))


@case
def memory(x: Plane) -> Plane:
    start = p.mark(x)
    x = p.update(plus, (x, p.each(times, (x, x), ())), ())
    p.release(x, start)
    if p.maybe(p.item(x, 0, 0) > 0.5):
        x = p.update(plus, (x,), (one_if(p.item(x, 0, 0) > 0.5),))
    return p.each(same, (x,), ())


@case
def summaries(x: Plane) -> Plane:
    a, b, c = p.survey(x), p.border(x, 0), p.border(x, 1)
    return p.vector(x, (a.low, a.high, a.mean, b.low, b.high, b.mean, c.low, c.mean, p.outline(x)))


@case
def blurs(x: Plane) -> Plane:
    return p.stack(p.smooth(x), p.stack(p.window_sums(x, 1, 2), p.window_sums(x, 0, 1)))


@case
def extremes(x: Plane) -> Plane:
    return p.stack(p.dilate(x, 2, 5), p.stack(p.erode(x, 3, 0), p.erode(x, 0, 1)))


@case
def cells(x: Plane) -> Plane:
    return p.stack(p.cell_sums(x, 2, 3), p.stack(p.cell_means(x, 5, 3), p.cell_slopes(x, 3, 3)))


@case
def minima(x: Plane) -> Plane:
    return p.cell_minima(x, 4)


@case
def from_cells(x: Plane) -> Plane:
    height, width = p.size(x)
    smooth = p.enlarge(p.cell_means(x, 3, 3), 3, height, width)
    return p.stack(smooth, p.repeat(p.cell_means(x, 2, 5), 2, 5, height, width))


@case
def floods(x: Plane) -> Plane:
    seeds, within = p.each(over, (x,), (0.9,)), p.each(over, (x,), (0.5,))
    return p.stack(p.flood(seeds, within, 3), p.bridge(seeds, within, 3))


@case
def paths(x: Plane) -> Plane:
    floor = p.survey(x).mean / 2
    return p.stack(p.path_opening(x, 4, 1, floor), p.path_opening(x, 3, 2, floor))


@case
def octagons(x: Plane) -> Plane:
    sparse = p.each(times, (x, p.each(over, (x,), (0.7,))), ())
    grown = p.stack(p.octagon(sparse, 2), p.octagon_within(sparse, 4))
    return p.stack(grown, p.octagon_distance(sparse, 3))


@case
def ranks(x: Plane) -> Plane:
    tied = p.each(whole, (x,), (9.0, 0.0))
    return p.each(plus, (p.sort(tied),), (p.argmax(p.row(tied, 0)),))


@case
def running(x: Plane) -> Plane:
    return p.stack(p.running_sum(x), p.running_minimum(x))


@case
def products(x: Plane) -> Plane:
    return p.product(x, p.transpose(x))


@case
def between(x: Plane) -> Plane:
    values = p.padded(x, 0, 0, 1, 5)
    return p.interpolate(values, p.each(plus, (p.each(times, (x,), (7.0,)),), (-1.5,)))


@case
def even_steps(x: Plane) -> Plane:
    x = p.update(plus, (x,), (0.1,))
    return p.quantiles(p.each(share, (x, p.upright(p.row_sums(same, (x,), ()))), ()), 7)


@case
def votes(x: Plane) -> Plane:
    return p.histogram(p.each(whole, (x,), (15.0, -2.0)), x, 11)


@case
def slanted(x: Plane) -> Plane:
    return p.slanted_sums(x, p.each(whole, (p.transpose(x),), (24.0, -12.0)), 19)


@case
def measures(x: Plane) -> Plane:
    sums = plane_moments(x)
    outline, inked = plane_outline(x)
    reach = m.reach(outline, 0.6, -0.8) + m.reach(outline, -1.0, 0.0) + one_if(inked)
    return p.vector(x, (sums.mass, sums.cx, sums.cy, sums.xx, sums.xy, sums.yy, reach))


@case
def papers(x: Plane) -> Plane:
    height, width = p.size(x)
    noisy = p.update(plus, (p.padded(x, -2, -3, height + 4, width + 5),), (0.5,))
    return p.vector(x, plane_paper(p.update(grain, operands(noisy), ())))


@case
def resampled(x: Plane) -> Plane:
    one = 1 + 0 * p.item(x, 0, 0)
    level = 0.37 * one, 0.11 * one, one, 0.0, 1.7 * one, -one, 0.0, 0.0, 1.0
    turned = 0.8 * one, -0.3 * one, one, 0.2 * one, 0.41 * one, one, 0.0, 0.0, 1.0
    return p.stack(resample_plane(x, level, 5, 19, True), resample_plane(x, turned, 7, 19, False))


def on_torch(function, x):
    with tn.backend("reference"):
        return function(x)


@functools.cache
def fused(function):
    return fuse(function, size=lambda *size: on_torch(function, torch.ones(1, *size)).shape[1:])


@pytest.fixture
def guarded_scratch(fast, monkeypatch):
    """Triton's scratch is sized before the launch, and nothing may be written past it."""
    if fast[0] != "triton":
        return
    chains = importlib.import_module("torchnorm.kernels.gpu.chains")
    needed, launch, spare = chains.scratch_for, chains.device.launch, 4096

    def guarded(kernel, programs, images, scratch, *arguments, **constants):
        scratch.view(programs, -1)[:, -spare:] = 7
        launch(kernel, programs, images, scratch, *arguments, **constants)
        assert (scratch.view(programs, -1)[:, -spare:] == 7).all()

    monkeypatch.setattr(chains, "scratch_for", lambda *arguments: needed(*arguments) + spare)
    monkeypatch.setattr(chains.device, "launch", guarded)


@pytest.mark.long_without_gpu
@pytest.mark.usefixtures("guarded_scratch")
@pytest.mark.parametrize("function", TABLE, ids=lambda function: function.__name__)
def test_the_table(fast, function):
    for size in (1, 1), (1, 19), (18, 1), (2, 3), (8, 16), (17, 35):
        x = torch.randint(64, (2, 1, *size)) / 63
        with served(fast[0]):
            found = fused(function)(x.to(fast[1]))
        close(found[:, 0], on_torch(function, x[:, 0]), 1e-4, 1e-5)


def test_the_table_is_whole():
    used = {name for function in [*TABLE, operands] for name in function.__code__.co_names}
    assert set(p.__all__) - used == {"Plane", "Survey"}


def test_each_back_end_has_them_all(fast):
    package = {"numba": "cpu", "triton": "gpu"}[fast[0]]
    own = importlib.import_module(f"torchnorm.kernels.{package}.primitives")
    assert set(p.__all__) - set(vars(own)) <= {"Plane", "Survey"}


def test_the_references_are_scipys():
    x, square = torch.rand(1, 17, 23), np.ones((3, 3))
    a, cross = x[0].numpy(), ndimage.generate_binary_structure(2, 1)
    close(p.dilate(x, 2, 5)[0], ndimage.maximum_filter(a, (5, 11), mode="nearest"))
    close(p.erode(x, 3, 0)[0], ndimage.minimum_filter(a, (7, 1), mode="nearest"))
    close(p.window_sums(x, 1, 2)[0], 15 * ndimage.uniform_filter(a, (3, 5), mode="constant"))
    close(p.smooth(x)[0], ndimage.convolve(a, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest"))
    grown = ndimage.grey_dilation(ndimage.grey_dilation(a, footprint=cross), footprint=square)
    close(p.octagon(x, 2)[0], grown)
    reached = ndimage.binary_dilation(a > 0.95, square, 3, a > 0.5)
    close(p.flood((x > 0.95).float(), (x > 0.5).float(), 3)[0], reached.astype("f"))


class Summary(NamedTuple):
    plane: Plane
    ends: tuple[Number, Number]
    dark: Flag
    mean: Number


@chain
def summary(x: Plane, paper: Number) -> Summary:
    seen = p.survey(x)
    return Summary(p.vector(x, (paper,)), (seen.low, seen.high), seen.mean < 2, seen.mean)


def test_a_chain_returns_a_named_tuple(fast):
    x = torch.tensor([[0.0, 1, 2], [4, 2, 9], [0, torch.nan, 0]])[:, None, None].to(fast[1])
    summarize = fuse(summary, size=lambda *_: (1, 1), blank="paper")
    for name in "reference", fast[0]:
        with tn.backend(name) if name == "reference" else served(name):
            found = summarize(x, paper=7.0)
        assert found.ends.tolist() == [[0, 2], [2, 9], [7, 7]]
        assert (found.dark.tolist(), found.mean.tolist()) == ([True, False, False], [1, 5, 7])


@chain
def scaled(x: Plane, gain: Number, offset: Number) -> Plane:
    return p.update(plus, (p.update(times, (x,), (gain,)),), (offset,))


def test_a_chain_takes_numbers_for_each_image(fast):
    x, gains = torch.ones(2, 1, 1, 2).to(fast[1]), torch.tensor([[2.0], [5.0]]).to(fast[1])
    scale = fuse(scaled, given=1)
    for name in "reference", fast[0]:
        with tn.backend(name) if name == "reference" else served(name):
            assert scale(x, gains, offset=1.0).flatten().tolist() == [3, 3, 6, 6]
