"""Rules, boxes and neighbours go, and strokes stay."""

import math

import pytest
import torch
from scipy import ndimage
from support import close, cosine, drawn

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")
THREE = [[(25, 20), (50, 18), (36, 38), (54, 50), (44, 66), (22, 62)]]


def level(y, degrees=0, length=80):
    rise = math.tan(math.radians(degrees)) * length / 2
    return [(-1, y - rise), (length + 1, y + rise)]


def steep(*where):
    return [point[::-1] for point in level(*where)]


def box(inset):
    far = 80 - inset
    return [[(inset, inset), (far, inset), (far, far), (inset, far), (inset, inset)]]


def cell(character, clutter=(), width=2, shade=30):
    return torch.minimum(
        drawn((80, 80), character, 3, 230, 30), drawn((80, 80), clutter, width, 230, shade)
    )


CLUTTER = {
    "a faint rule through it": ([level(45)], 1.5, 90),
    "a rule of its own pen through it": ([level(45)], 3, 30),
    "a tilted rule": ([level(45, 4)], 2, 30),
    "squared paper": ([line(at, 2) for line in (level, steep) for at in (10, 30, 50, 70)], 1, 120),
    "a thin box": (box(1), 2, 30),
    "a thick box": (box(2), 4, 30),
    "a tilted corner": ([level(73, -4), steep(8, 4)], 2, 30),
    "neighbours": ([[(2, 20), (6, 30), (0, 50)], [(79, 15), (73, 40), (79, 60)]], 3, 30),
}


@pytest.mark.parametrize("clutter", CLUTTER)
@pytest.mark.parametrize("rules", ["auto", True])
@pytest.mark.parametrize("light_ink", [False, True])
def test_clutter_goes_and_the_character_stays_whole(clutter, rules, light_ink):
    x = cell(THREE, *CLUTTER[clutter])
    ink = tn.Ink(rules=rules)(255 - x if light_ink else x)
    assert cosine(ink, tn.Ink()(cell(THREE))) > 0.93
    assert ndimage.label(ink[0] > 0.5, torch.ones(3, 3))[1] == 1


def test_the_caller_has_the_last_word():
    ruled, boxed = cell(THREE, [level(74)]), cell(THREE, box(8))
    assert tn.Ink(rules=False)(ruled)[0, 74].min() > 0.9
    # A whole frame with paper round it could be part of a character.
    assert tn.Ink()(boxed)[0, 8, 40] > 0.9 and tn.Ink(rules=True)(boxed)[0, 8, 40] == 0


@pytest.mark.parametrize("clutter", CLUTTER)
def test_an_empty_cell_is_empty(clutter):
    norm, x = tn.GlyphNorm(28, rules=True), cell([], *CLUTTER[clutter]) + 3 * torch.randn(80, 80)
    assert not norm(x).any() and not norm.estimate(x).valid


def test_the_dot_of_an_i_is_no_neighbour():
    letter = [[(40, 30), (40, 62)], [(40, 17), (40, 21)]]
    close(tn.Ink()(cell(letter, [level(75), steep(5)])), tn.Ink()(cell(letter)), 0.1)


TIGHT = {
    "L": ((30, 44), [[(2, 0), (2, 42), (30, 42)]]),
    "T": ((36, 44), [[(0, 2), (36, 2)], [(18, 2), (18, 44)]]),
    "1": ((7, 40), [[(3.5, 0), (3.5, 40)]]),
    "7": ((30, 44), [[(0, 2), (29, 2), (12, 44)]]),
    "0": ((30, 44), [[(3, 3), (27, 3), (27, 41), (3, 41), (3, 3)]]),
    "-": ((40, 7), [[(0, 3.5), (40, 3.5)]]),
    "E": ((30, 44), [[(30, 2), (2, 2), (2, 42), (30, 42)], [(2, 22), (22, 22)]]),
    "Z": ((30, 44), [[(0, 2), (28, 2), (2, 42), (30, 42)]]),
    "4": ((36, 44), [[(27, 44), (27, 0), (1, 32), (36, 32)]]),
    "÷": ((40, 30), [[(0, 15), (40, 15)], [(20, 0), (20, 4)], [(20, 26), (20, 30)]]),
}


@pytest.mark.parametrize("name", TIGHT)
def test_a_tight_character_is_no_rule(name):
    x = drawn(*TIGHT[name], 3)
    assert cosine(tn.Ink()(x), 255 - x) > 0.95


@pytest.mark.parametrize("tight", [False, True])
def test_a_long_line_on_a_rule_and_under_a_narrow_shadow(tight):
    top, bottom = (0, 60) if tight else (12, 50)
    letters = [[(x, top), (x + 6, bottom), (x + 16, 25), (x + 22, 45)] for x in range(10, 1150, 40)]
    clean = drawn((1200, 60), letters, 3, 230, 30)
    ruled = torch.minimum(clean, drawn((1200, 60), [level(40, 0.5, 1200)], 1, 230, 110))
    shadow = 1 - 0.4 * torch.exp(-(((torch.arange(1200) - 500) / 70) ** 4))
    assert cosine(tn.Ink()(ruled * shadow), 230 - clean) > 0.93


@pytest.mark.parametrize("option", [{"rules": "yes"}, {"rules": 1}, {"polarity": "black"}])
@pytest.mark.parametrize("make", [tn.Ink, lambda **option: tn.GlyphNorm(9, **option)])
def test_bad_options(make, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        make(**option)
