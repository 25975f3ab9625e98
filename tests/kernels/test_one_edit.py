"""A rule that is edited in one place changes every back end alike, and spares other kernels."""

import shutil

import pytest
import torch
from support import ROOT, close, python

RUN = """
import sys, torch, torchnorm as tn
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
EDITS = {
    "speck": ("ink", "ink/extract.py", "area / (pen * pen)", "area / (9 * pen * pen)"),
    "floor": ("ink", "ink/extract.py", "* FAINTEST_INK", "* 25 * FAINTEST_INK"),
    "rules": ("ink", "ink/rules.py", "& (thickness < quarter)", "& (thickness > quarter)"),
    "curve": ("line", "text/centre_line.py", "fitted + residue", "fitted + 2 - residue"),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", EDITS)
def test_one_edit(rule, tmp_path):
    pytest.importorskip("triton")
    kind, file, old, new = EDITS[rule]

    def run(folder, *backends):
        arguments = "-c", RUN, tmp_path / "found.pt", kind, *backends
        compiled = python(*arguments, cwd=folder, TRITON_INTERPRET="1", NUMBA_CACHE_DIR="")
        return compiled.strip(), torch.load(tmp_path / "found.pt")

    # The copy starts with the kernels of the old rule in its cache.
    _, (before,) = run(ROOT, "numba")
    ignore = shutil.ignore_patterns("*.pyc", "*.tmp.*")
    path = shutil.copytree(ROOT / "torchnorm", tmp_path / "torchnorm", ignore=ignore) / file
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    compiled, (wanted, *others) = run(tmp_path, "reference", "numba", "triton")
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
    ("file", "old", "new", "discarded"),
    [
        ("ink/background.py", "_PAPER_CUT = 0.25", "_PAPER_CUT = 0.3", [False, False, True]),
        ("warp/footprint.py", "_MOST_AREA = 2.0", "_MOST_AREA = 3.0", [True, False, False]),
        ("warp/footprint.py", "FAR = 1e7", "FAR = 1e6", [True, True, True]),
        ("warp/matrices.py", "    rows: Number  #", "    lines: Number  #", [True, True, True]),
        ("kernels/cpu/rows.py", "_BAND = LANES", "_BAND = 1 * LANES", [True, True, True]),
        ("methods/box.py", "import", "import  ", [False, False, False]),
    ],
)
def test_what_an_edit_discards(file, old, new, discarded, tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    path = shutil.copytree(ROOT / "torchnorm", tmp_path / "torchnorm", ignore=ignore) / file
    path.write_text(path.read_text().replace(old, new))
    before, after = (python("-c", DIGESTS, cwd=folder).split() for folder in (ROOT, tmp_path))
    assert [a != b for a, b in zip(before, after, strict=True)] == discarded
