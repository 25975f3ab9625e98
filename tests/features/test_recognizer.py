import io

import pytest
import torch
from support import close

from torchnorm.features import HuRecognizer


def column(*values):
    return torch.tensor(values, dtype=torch.float32)[:, None]


def learnt(**options):
    return HuRecognizer(**options).learn(column(0, 2, 7, 6), torch.tensor([4, 4, 4, 9]))


def test_centres_and_radii_follow_equations_67_and_68():
    model = learnt(radius=2)
    close(model.centres[:, 0], [3, 6])
    close(model.radii, [4, 2])
    # At 5 both spheres hold the query, and 2 / 3 beats 1 / 1.
    assert model(column(5, 5.9, 7.5, -1, -1.1, torch.nan)).tolist() == [4, 9, 9, 4, -1, -1]


def test_the_simple_model_follows_equation_66():
    model = learnt(radius=1.5, alpha=2)
    close(model.centres[:, 0], [4, 6])
    assert model(column(4.9, 5.1, 2)).tolist() == [4, 9, -1]


def test_state_round_trips_and_learning_goes_on(device):
    torch.save(torch.nn.Sequential(learnt()).state_dict(), file := io.BytesIO())
    model = torch.nn.Sequential(HuRecognizer())
    assert model(column(1)).tolist() == [-1]
    model.load_state_dict(torch.load(io.BytesIO(file.getvalue())))
    model.to(device)[0].learn(column(11), torch.tensor([4]))
    close(model[0].centres[:, 0], [5, 6])
    assert model[0].counts.tolist() == [4, 1]


@pytest.mark.parametrize(
    ("x", "y"),
    [(torch.zeros(1, 2), [0]), (column(torch.nan), [0]), (column(1), [-1]), (column(1), [0, 1])],
)
def test_a_bad_lesson_teaches_nothing(x, y):
    model = learnt()
    with pytest.raises(ValueError, match="must be"):
        model.learn(x, torch.tensor(y))
    assert model.counts.tolist() == [3, 1]
