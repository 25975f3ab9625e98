"""Paths given to what takes images, and file names in messages."""

import io
from pathlib import Path

import pytest

import torchnorm as tn


@pytest.mark.parametrize("path", ["a.png", Path("a.png"), [Path("a.png")], io.BytesIO()])
def test_a_path_given_to_a_module_points_to_read(path):
    norm = tn.MomentNorm(9)
    for call in norm, norm.estimate, tn.GlyphNorm(9), tn.PageNorm(), tn.Ink(), tn.moments.hu:
        with pytest.raises(TypeError, match=r"pass tn\.read\(path\)"):
            call(path)


def test_a_name_in_an_error_is_one_line_of_text(tmp_path):
    (path := tmp_path / "字\n\x1b[2J.png").touch()
    for read in tn.read, tn.strokes.from_inkml:
        with pytest.raises(ValueError, match=r"字\\n\\x1b\[2J\.png"):
            read(path)
