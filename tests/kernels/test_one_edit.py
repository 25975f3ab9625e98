"""A rule that is edited in one place changes every back end alike."""

import os
import shutil
import subprocess
import sys

import pytest
import torch
from support import ROOT, close

RUN = """
import sys, torch, torchnorm as tn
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
    "curve": ("line", "geometry/centre_line.py", "fitted + residue", "fitted + 2 - residue"),
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", EDITS)
def test_one_edit(rule, tmp_path):
    pytest.importorskip("triton")
    kind, file, old, new = EDITS[rule]
    ignore = shutil.ignore_patterns("__pycache__")
    path = shutil.copytree(ROOT / "torchnorm", tmp_path / "torchnorm", ignore=ignore) / file

    def run(*backends):
        command = [sys.executable, "-B", "-c", RUN, "found.pt", kind, *backends]
        environment = os.environ | {"TRITON_INTERPRET": "1"}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
        return torch.load(tmp_path / "found.pt")

    (before,) = run("reference")
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    wanted, *others = run("reference", "numba", "triton")
    assert (wanted - before).abs().max() > 0.02
    for found in others:
        close(found, wanted, 1e-3)
