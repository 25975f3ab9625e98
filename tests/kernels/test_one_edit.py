"""A rule that is edited in one place changes every back end alike, and spares other kernels."""

import shutil

import pytest
import torch
from support import ROOT, close, python

EDIT = """
import importlib, sys, torch
module, name, factor = sys.argv.pop(1).split()
module = importlib.import_module(f"torchnorm.{module}")
setattr(module, name, getattr(module, name) * float(factor))
"""
RUN = """
import torchnorm as tn
tn.dispatch.compiling.at_once()
tn.MomentNorm(9)(torch.eye(9))
print(tn.dispatch.compiling._told)
ink, line = torch.zeros(1, 24, 24), torch.zeros(1, 24, 90)
ink[:, 7:17, 10:13], ink[:, 20, 20] = 1, 1
ink[:, 2, :] = 0.8
for x in range(4, 86, 5):
    line[:, 6 + x % 4 + x // 20 : 14 + x // 20, x : x + 2] = 1
runs = {"ink": lambda: tn.Ink()(ink), "line": lambda: tn.LineNorm((12, 40))(line)}
found = []
for name in sys.argv[3:]:
    with tn.backend(name):
        found.append(runs[sys.argv[2]]())
torch.save(found, sys.argv[1])
"""
UNCHANGED = "ink.extract _FLOOR_PER_GRAIN 1"
EDITS = {
    "speck": ("ink", "ink.extract _DOT_SQUARE_PENS 20"),
    "floor": ("ink", "ink.extract _FLOOR_PER_BRIGHTNESS 25"),
    "rules": ("ink", "ink.rules _WEAKEST_MARK_SHARE 3"),
    "curve": ("line", "text.centre_line _OVERSHOOT_FACTOR -1"),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", EDITS)
def test_one_edit(rule, tmp_path):
    pytest.importorskip("triton")
    kind, edit = EDITS[rule]

    def run(folder, edit, *backends):
        arguments = "-c", EDIT + RUN, edit, tmp_path / "found.pt", kind, *backends
        compiled = python(*arguments, cwd=folder, TRITON_INTERPRET="1", NUMBA_CACHE_DIR="")
        return compiled.strip(), torch.load(tmp_path / "found.pt")

    # The copy starts with the kernels of the old rule in its cache.
    _, (before,) = run(ROOT, UNCHANGED, "numba")
    ignore = shutil.ignore_patterns("*.pyc", "*.tmp.*")
    shutil.copytree(ROOT / "torchnorm", tmp_path / "torchnorm", ignore=ignore)
    compiled, (wanted, *others) = run(tmp_path, edit, "reference", "numba", "triton")
    assert compiled == "set()"
    assert (wanted - before).abs().max() > 0.02
    for found in others:
        close(found, wanted, 1e-3)


DIGESTS = """
from torchnorm.kernels.cpu import chains, digest, driver, paper
for function in driver.drive.py_func, chains.chain_kernel.py_func, paper.find_levels.slot.function:
    print(digest.digest(function, ""))"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "addition", "discarded"),
    [
        ("ink/background.py", "_PAPER_CUT_SHARE *= 2", [False, False, True]),
        ("warp/footprint.py", "_MOST_AREA *= 2", [True, False, False]),
        ("warp/footprint.py", "FAR *= 2", [True, True, True]),
        ("warp/matrices.py", "Frame._fields = Frame._fields[::-1]", [True, True, True]),
        ("kernels/cpu/rows.py", "pass", [True, True, True]),
        ("methods/box.py", "pass", [False, False, False]),
    ],
)
def test_what_an_edit_discards(file, addition, discarded, tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    path = shutil.copytree(ROOT / "torchnorm", tmp_path / "torchnorm", ignore=ignore) / file
    path.write_text(f"{path.read_text()}{addition}\n")
    before, after = (python("-c", DIGESTS, cwd=folder).split() for folder in (ROOT, tmp_path))
    assert [a != b for a, b in zip(before, after, strict=True)] == discarded
