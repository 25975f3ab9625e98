import numpy as np
import pytest
import torch
from support import close

from torchnorm import strokes

WORDS = [
    [torch.tensor([[1.0, 2, 0.5], [3, 5, 0.6]]), [], np.array([[0, 0, 1]]), []],
    [],
    [[[4, 4, 0.25]]],
]


def test_lists_round_trip(device):
    batch = strokes.pad(WORDS).to(device)
    assert batch.lengths.tolist() == [3, 0, 1] and len(batch) == 3
    back = batch.tolist()
    assert [[len(s) for s in word] for word in back] == [[2, 0, 1, 0], [], [1]]
    close(back[0][0], WORDS[0][0])
    assert torch.equal(strokes.pad(back).points, batch.points)
    assert batch[2].points[0, 0].tolist() == [4, 4, 0.25]
    assert batch.to(torch.float64).stroke.dtype == torch.int64


def test_deltas_round_trip():
    batch = strokes.pad(WORDS)
    rows = batch.to_deltas()
    close(rows[0], [[1, 2, 0, 0.5], [2, 3, 1, 0.6], [-3, -5, 1, 1]])
    for back in strokes.Strokes.from_deltas(rows), strokes.Strokes.from_deltas(rows, batch.lengths):
        close(back.points, batch.points)
        assert back.stroke.tolist() == [[0, 0, 1], [-1, -1, -1], [0, -1, -1]]


def test_time_stamps_keep_their_milliseconds():
    assert strokes.pad([[[[0, 0, 1_700_000_000_001]]]]).points[0, 0, 2] == 1_700_000_000_001


def test_it_collates_and_pins(monkeypatch):
    loader = torch.utils.data.DataLoader(
        list(zip(WORDS, "abc", strict=True)), 3, collate_fn=strokes.pad
    )
    batch, text = next(iter(loader))
    assert batch.points.shape == (3, 3, 3) and text == ["a", "b", "c"]
    pinned = []
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda t: pinned.append(t) or t)
    assert isinstance(torch.utils.data._utils.pin_memory.pin_memory(batch), strokes.Strokes)
    assert len(pinned) == 3


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ([[[1, 2], [3, 4]]], r"words\[0\]\[0\] must be a stroke"),
        ([[[[1, 2], [3]]]], r"words\[0\]\[0\]"),
        ([[[[1, 2]], [[1, 2, 3]]]], "channels"),
        ("abc", "list of words"),
    ],
)
def test_bad_words(words, text):
    with pytest.raises((TypeError, ValueError), match=text):
        strokes.pad(words)
