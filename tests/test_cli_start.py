"""What the command does before it converts: help, compiling, and clearing up."""

import pytest
from PIL import Image
from support import python

from torchnorm.cli import arguments, convert, drafts, main
from torchnorm.dispatch import compiling
from torchnorm.methods.presets import PRESETS


def test_help_needs_no_torch_and_gives_the_size_of_lines():
    code = """import contextlib, sys, torchnorm.cli
for arguments in ["-h"], ["--version"], ["lines", "-h"]:
    with contextlib.suppress(SystemExit):
        torchnorm.cli.main(arguments)
print("torch" in sys.modules)"""
    printed = python("-c", code)
    assert "48x4096" in printed and "default 28" not in printed and printed.endswith("False\n")
    assert sorted(arguments.PRESETS) == sorted(PRESETS)


@pytest.mark.parametrize("count", [2, 4])
def test_a_large_job_compiles_from_its_first_batch(count, tmp_path, monkeypatch):
    (source := tmp_path / "in").mkdir()
    for i in range(count):
        Image.new("L", (9, 9)).save(source / f"{i}.png")
    allowed = []
    monkeypatch.setattr(compiling, "_permits", [])
    monkeypatch.setattr(compiling, "_LARGE_BATCH", 4)
    monkeypatch.setattr(convert, "_MOST_IMAGES", 1)
    monkeypatch.setattr(
        convert.Converter, "_convert", lambda *_: allowed.append(compiling.is_allowed())
    )
    main(["apply", str(source), str(tmp_path / "out")])
    assert allowed == [count == 4] * count


@pytest.mark.parametrize(("command", "folder"), [("apply", "out"), ("lines", "out/a")])
def test_a_killed_runs_draft_goes_and_a_live_ones_stays(command, folder, tmp_path):
    Image.new("L", (9, 9)).save(tmp_path / "a.png")
    (out := tmp_path / folder).mkdir(parents=True)
    killed, other = out / f".{'3f' * 16}.part", out / ".download.part"
    killed.touch(), other.touch()

    def write(file):
        assert main([command, str(tmp_path / "a.png"), str(tmp_path / "out")]) == 0
        file.write(b"whole")

    drafts.write_atomically(out / "b", write)
    assert (out / "b").read_bytes() == b"whole" and other.exists() and not killed.exists()
