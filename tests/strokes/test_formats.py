import numpy as np
import pytest
import torch

from torchnorm import strokes

WORD = [[[10, 0], [12, 1], [15, 3], [19, 6], [19, 7], [20, 7]], [[4, 4], [5, 6]]]
QUICKDRAW = [np.transpose(stroke).tolist() for stroke in WORD]
DELTAS = strokes.pad([WORD]).to_deltas()
STATES = torch.cat([DELTAS[..., :2], 1 - DELTAS[..., 2:], DELTAS[..., 2:], 0 * DELTAS[..., 2:]], 2)
STATES = torch.cat([STATES, torch.tensor([[[0.0, 0, 0, 0, 1]] * 2])], 1)
INKML = """<?xml version="1.0"?><ink xmlns="http://www.w3.org/2003/InkML">
<traceFormat><channel name="T"/><channel name="X"/><channel name="Y"/></traceFormat>
<traceGroup><trace>0 10 0, 1'2'1, 2"1"1, 3 * *, 4-4-2, 5 !20 !7</trace></traceGroup>
<trace type="penUp">6 0 0</trace><trace>
7 4.0 4, 8 5 6e0,
</trace></ink>"""


def test_every_layout_gives_the_same_word(tmp_path):
    (tmp_path / "a.inkml").write_text(INKML)
    for batch in (
        strokes.from_quickdraw([QUICKDRAW]),
        strokes.from_quickdraw([{"word": "cat", "drawing": QUICKDRAW}]),
        strokes.from_pen_states(STATES),
        strokes.from_pen_states(STATES.numpy()),
        strokes.from_inkml([INKML]),
        strokes.from_inkml([tmp_path / "a.inkml"]),
    ):
        assert [stroke.tolist() for stroke in batch.tolist()[0]] == WORD
    assert strokes.from_inkml([INKML], channels="XYT").points[0, -1].tolist() == [5, 6, 8]


@pytest.mark.parametrize(
    ("function", "given", "words"),
    [
        (strokes.pad, [QUICKDRAW], "from_quickdraw"),
        (strokes.pad, [QUICKDRAW[:1]], "from_quickdraw"),
        (strokes.pad, [STATES], "from_pen_states"),
        (strokes.pad, list(STATES), "from_pen_states"),
        (strokes.pad, [INKML], "from_inkml"),
        (strokes.Strokes.from_deltas, STATES, "from_pen_states"),
        (strokes.Strokes.from_deltas, torch.tensor(QUICKDRAW[:1]), "from_quickdraw"),
        (strokes.from_quickdraw, [WORD], "pad takes"),
        (strokes.from_pen_states, DELTAS, "from_deltas"),
        (strokes.from_inkml, ["<svg/>"], "not <ink>"),
        (strokes.from_inkml, ["<ink><trace>1 2, 3</trace></ink>"], "'3' is no point"),
        (strokes.from_inkml, ["<ink><trace>"], "as InkML"),
    ],
)
def test_the_wrong_function_refuses(function, given, words):
    with pytest.raises((TypeError, ValueError), match=words):
        function(given)


def test_what_could_be_either_warns():
    with pytest.warns(UserWarning, match="from_quickdraw"):
        assert strokes.pad([[[[0, 1, 2, 3], [4, 5, 6, 7]]]]).points.shape == (1, 2, 4)
