import torch
from support import close, word

from torchnorm import strokes

NORM = strokes.MomentNorm()
SQUARE = torch.tensor([[-1.0, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])


def test_a_square_has_the_moments_of_its_outline(device):
    close(NORM(strokes.pad([[5 * SQUARE + 900]]).to(device)).points[0], SQUARE * 1.5**0.5, 1e-3)


def test_the_weighted_moment_matrix_becomes_the_identity():
    points = word(5, 0.2, (2.2, 2.2), rate=400).double()
    y = NORM(strokes.pad([[points]])).points[0]
    close(
        torch.cov(((y[1:] + y[:-1]) / 2).T, correction=0, aweights=points.diff(dim=0).norm(dim=1)),
        torch.eye(2),
        1e-3,
    )


def test_pen_speed_and_lifts_do_not_count():
    slow = torch.cat(
        [torch.lerp(SQUARE[0], SQUARE[1], torch.linspace(0, 1, 90)[:, None] ** 3), SQUARE[2:]]
    )
    matrix = NORM.estimate(strokes.pad([[SQUARE], [slow], [SQUARE[2:], SQUARE[:3]]])).matrix
    close(matrix, matrix[0])


def test_lines_and_dots_stay_finite():
    batch = strokes.pad([[[[0, 0], [4, 0]]], [[[0, 0], [3, 3]]], [[[7, 7]]], []])
    assert NORM.estimate(batch).valid.tolist() == [True, True, False, False]
    assert NORM(batch).points.abs().max() < 2


def test_gradients():
    assert torch.autograd.gradcheck(
        lambda p: NORM(strokes.pad([[p]])).points, torch.rand(6, 2).double().requires_grad_()
    )
