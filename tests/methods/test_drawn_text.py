"""Print of any kind: no character leaves the frame, and level text stays level."""

import math

import pytest
import torch
from lettering import any_lettering, lettered

import torchnorm as tn

NORMS = {
    "word": tn.WordNorm((32, 128)),
    "filled": tn.WordNorm((32, 128), core=None),
    "line": tn.LineNorm((32, 256)),
}
every = pytest.mark.parametrize("norm", NORMS.values(), ids=NORMS)
SEEDED = [any_lettering(seed) for seed in range(300)]


def least_kept(norm, drawn):
    """The share of its ink that the most cut character keeps in the columns that are in use."""
    warp = norm.estimate(drawn.image)
    end = torch.tensor([norm.with_widths(drawn.image)[1], norm.size[0]])
    moved = [warp.points(points) + 0.5 for points in drawn.characters]
    return min(((at >= 0) & (at <= end)).all(1).float().mean().item() for at in moved)


def degrees(norm, image):
    height, width = image.shape[-2:]
    ends = torch.tensor([[0.3 * width, height / 2], [0.7 * width, height / 2]])
    dx, dy = norm.estimate(image).points(ends).diff(dim=0)[0].tolist()
    return math.degrees(math.atan2(dy, dx))


def rows_used(norm, drawn):
    y = norm.estimate(drawn.image).points(torch.cat(drawn.characters))[:, 1]
    return (y.max() - y.min()).item()


@every
def test_no_character_leaves_the_frame(norm):
    assert {i: kept for i, d in enumerate(SEEDED) if (kept := least_kept(norm, d)) < 0.8} == {}


@every
def test_level_text_stays_level(norm):
    turns = torch.tensor([abs(degrees(norm, drawn.image)) for drawn in SEEDED])
    assert turns.median() < 1 and (turns > 5).sum() <= 3 and turns.max() < 10


@every
@pytest.mark.parametrize("text", ["Harbour", "TICKETS", "quickly", "2048.75"])
@pytest.mark.parametrize("turn", [-13, 7])
def test_tilted_text_is_still_levelled(norm, text, turn):
    x = torch.nn.functional.pad(lettered(text).image, (0, 0, 20, 20), value=230)
    cos, sin = math.cos(math.radians(turn)), math.sin(math.radians(turn))
    matrix = torch.tensor([[cos, -sin, 20], [sin, cos, 20], [0, 0, 1]])
    assert degrees(norm, tn.Warp(matrix, (120, 170), fill=230)(x)) == pytest.approx(-turn, abs=2.5)


@pytest.mark.parametrize("text", ["Type", "Hp", "Tilly", "jib"])
def test_a_turn_that_is_withheld_leaves_no_shear(text):
    for norm in NORMS["word"], NORMS["filled"]:
        matrix = norm.estimate(lettered(text, size=32).image).matrix
        assert abs(matrix[0, 1] / matrix[1, 1]) < 0.1


@every
@pytest.mark.parametrize("character", "7A4y")
def test_one_character_is_not_turned(norm, character, either_path):
    assert abs(degrees(norm, lettered(character).image)) < 1


@pytest.mark.parametrize("name", ["DejaVuSans", "DejaVuSans-Bold", "STIXGeneral"])
@pytest.mark.parametrize("text", ["OPEN", "4071", "HARBOUR", "7"])
def test_capitals_and_digits_get_half_the_height(name, text):
    assert 15 < rows_used(NORMS["word"], lettered(text, name)) < 24


@pytest.mark.parametrize("text", ["summer", "OPEN", "Typing", "mini"])
def test_without_a_core_a_word_fills_the_height(text, either_path):
    drawn = lettered(text, size=40, margin=30)
    assert rows_used(NORMS["filled"], drawn) > 24 and least_kept(NORMS["filled"], drawn) == 1


@every
@pytest.mark.parametrize("ink", [[0] * 8 + [205] * 4, [205] * 3 + [0] * 9])
def test_a_faded_end_stays(norm, ink, either_path):
    assert least_kept(norm, lettered("Paid to 4071", ink=ink)) > 0.95


@every
@pytest.mark.parametrize("text", ["KB 42\n9173", "A long first row\nend", "to\nwhom it concerns"])
def test_two_rows_stay(norm, text, either_path):
    assert least_kept(norm, lettered(text)) > 0.9


@every
def test_a_neighbours_sliver_may_go(norm):
    alone, crowded = lettered("Harbour", margin=14), lettered("gypsy jig\nHarbour", margin=14)
    sliver = crowded.image[:, -alone.image.shape[1] :]
    assert sliver[:, 0].min() < 100
    scales = [
        norm.estimate(x).points(torch.eye(2) * 9).diff(dim=0)[0, 1] for x in (sliver, alone.image)
    ]
    assert scales[0] > 0.8 * scales[1]


@every
def test_squared_paper_is_no_ink(norm, either_path):
    drawn = lettered("note", size=30, margin=32, paper=255, ink=0)
    squared = drawn.image.clone()
    squared[:, 4::22].clamp_(max=160), squared[..., 5::22].clamp_(max=160)
    assert rows_used(norm, drawn._replace(image=squared)) > 0.6 * rows_used(norm, drawn)


@every
def test_a_lone_dash_keeps_its_aspect(norm, either_path):
    x = torch.full((1, 38, 40), 230, dtype=torch.uint8)
    x[:, 18:21, 14:26] = 20
    left, top, right, bottom = norm.estimate(x).boxes(torch.tensor([14, 18, 26, 21])).tolist()
    assert (right - left) / (bottom - top) == pytest.approx(4, abs=0.2)
    assert norm.with_widths(x)[1] < 50 and bottom - top < 12
