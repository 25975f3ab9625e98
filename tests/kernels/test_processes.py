"""What can only be seen in a process of its own."""

import json
import os
import re
import shutil

import pytest
import torch
from support import ROOT, python

LOADER = """
import sys, threading, torch, torchnorm as tn

class Batches(torch.utils.data.Dataset):
    def __len__(self):
        return 2
    def __getitem__(self, i):
        torch.set_num_threads(2)
        with tn.backend("numba"):
            y = tn.MomentNorm(16)(self.x)
        return y[-3:], sum(t.name.startswith("torchnorm") for t in threading.enumerate())

if __name__ == "__main__":
    torch.set_num_threads(2)
    data = Batches()
    data.x = torch.rand(1000, 1, 28, 28) ** 30
    wanted = tn.MomentNorm(16)(data.x)[-3:]
    loader = torch.utils.data.DataLoader(
        data, None, num_workers=1, multiprocessing_context=sys.argv[1], timeout=120
    )
    print([(torch.equal(y, wanted), started) for y, started in loader])
"""
USE = """
import warnings, torch, torchnorm as tn
tn.dispatch.compiling.at_once()
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    sums = [round(tn.Deskew()(torch.eye(9)).sum().item()) for _ in range(2)]
print(sums, sum("numba failed" in str(w.message) for w in caught))
"""


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_workers_after_use_in_the_parent(start, tmp_path):
    (tmp_path / "loader.py").write_text(LOADER)
    assert python(tmp_path / "loader.py", start).strip() == "[(True, 0), (True, 0)]"


FORKS = """
import multiprocessing, numpy as np, torch

def work(first):
    import torchnorm as tn
    y = tn.MomentNorm(16)(x)
    return float(y[-1].numpy().sum()), first and float(torch.ones(10**6).add(1)[0])

x = torch.from_numpy(np.random.default_rng(0).random((1000, 1, 28, 28), np.float32) ** 30)
torch.set_num_threads(2)
{}
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(work, [ours]).get(100) == work(ours))"""


@pytest.mark.parametrize(
    "before", ["ours = True; work(False)", "ours = False; torch.ones(10**6).add(1)"]
)
def test_a_fork_is_safe_whoever_started_torchs_pool(before):
    assert python("-c", FORKS.format(before), OMP_NUM_THREADS="2").strip() == "True"


def test_a_thread_that_outlives_the_main_one_keeps_the_kernels():
    code = """
import threading, torch, torchnorm as tn
from torchnorm.dispatch import choice as dispatch
def late():
    threading.main_thread().join()
    torch.set_num_threads(2)
    print(len(tn.MomentNorm(16)(torch.rand(1000, 1, 28, 28))), dispatch._failed)
threading.Thread(target=late).start()"""
    assert python("-c", code).strip() == "1000 set()"


@pytest.mark.slow
def test_two_workers_compile_no_function_twice(tmp_path):
    code = """
import torch, torchnorm as tn
from torchnorm.dispatch import compiling
def work(_):
    compiling.announce = (compiled := []).append
    tn.Warp(torch.eye(3), 9)(torch.eye(9))
    return len(compiled)
loader = torch.utils.data.DataLoader([0, 1], num_workers=2, collate_fn=work)
print(sum(loader))"""
    compiled = int(python("-c", code, NUMBA_CACHE_DIR=str(tmp_path)))
    assert compiled == len(list(tmp_path.rglob("*.nbc"))) > 1


def test_importing_is_light():
    heavy = (
        "numba",
        "triton",
        "kornia",
        "torchvision",
        "matplotlib",
        "PIL",
        "torch._dynamo",
        "sympy",
    )
    code = "import sys, torch; before = set(sys.modules); import torchnorm; "
    code += f"print((set(sys.modules) - before) & set({heavy}))"
    assert python("-c", code).strip() == "set()"


def test_without_numba_the_reference_serves():
    assert python("-c", "import sys; sys.modules['numba'] = None" + USE).strip() == "[9, 9] 1"


@pytest.mark.slow
def test_without_the_private_option_of_numba():
    code = """
import numba.core.cpu, numba.core.registry
del numba.core.cpu.CPUTargetOptions
from torchnorm.kernels.cpu import jit
assert "_nrt" not in jit._OPTIONS"""
    assert python("-c", code + USE).strip() == "[9, 9] 0"


def test_nowhere_to_cache(tmp_path):
    package = shutil.copytree(
        ROOT / "torchnorm", tmp_path / "torchnorm", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the folder's place stops root as well, which permissions do not.
    (blocked := package / "kernels" / "cpu" / "__pycache__").touch()
    where = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    assert python("-c", USE, cwd=tmp_path, **where).strip() == "[9, 9] 0"
    assert not list(tmp_path.rglob("*.nbi"))


AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting", [{"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_CPU_NAME": "generic"}, AVX2], ids=str
)
def test_the_cpu_kernels_checked_and_portable(setting):
    if setting is AVX2 and torch.backends.cpu.get_cpu_capability() != "AVX512":
        pytest.skip("this CPU's own kernels are the narrow ones")
    files = "tests/kernels/test_twins.py", "tests/kernels/test_properties.py"
    assert " passed" in python("-m", "pytest", "-q", "-k", "not triton", *files, **setting)


def test_the_bounds_check_covers_vector_access():
    code = """
import numba, numpy as np, pytest
from torchnorm.kernels.cpu.memory import as_plane, load
from torchnorm.kernels.cpu.vector import LANES, total
peek = numba.njit(lambda a, i: total(load(as_plane(a), 0, i)))
with pytest.raises(IndexError):
    peek(np.ones(LANES + 1, np.float32), 2)
print(peek(np.ones(LANES + 1, np.float32), 1) / LANES)
"""
    assert python("-c", code, NUMBA_BOUNDSCHECK="1").strip() == "1.0"


@pytest.mark.slow
@pytest.mark.parametrize(
    "gpu", ["sm_90", *(pytest.param(n, marks=pytest.mark.exhaustive) for n in ("sm_80", "gfx942"))]
)
def test_every_triton_kernel_compiles(gpu, tmp_path):
    pytest.importorskip("triton")
    command = "benchmarks/gpu_kernels.py", "--targets", gpu, "--out", tmp_path
    python(*command, TRITON_INTERPRET="0")
    rows = json.loads((tmp_path / "gpu-registers.json").read_text())["rows"]
    assert {"MomentNorm", "Jitter(MomentNorm)", "chain_kernel find_ink"} <= {
        r["kernel"] for r in rows
    }
    assert all(int(row[gpu].split()[0]) > 0 for row in rows)


RADIUS = """
import torch
from torchnorm.dispatch import choice as dispatch, compiling
from {} import RadiusNorm
compiling.at_once()
print(RadiusNorm(9)(torch.eye(20)).argmax().item(), dispatch._failed)"""


@pytest.mark.slow
def test_the_cache_outlives_a_renamed_file_and_its_own_damage(tmp_path):
    def run(module):
        where = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        return python("-c", RADIUS.format(module), **where)

    page = (ROOT / "docs" / "architecture.md").read_text()
    snippets = re.findall(r"```python\n(.*?)```", page, re.S)
    (tmp_path / "first.py").write_text(next(code for code in snippets if "RadiusNorm" in code))
    wanted = run("first")
    assert wanted.endswith(" set()\n")
    (tmp_path / "first.py").rename(tmp_path / "second.py")
    assert run("second") == wanted
    for pattern in "*.nbc", "*.nbi":
        sizes = {file: file.stat().st_size for file in tmp_path.rglob(pattern)}
        for file, size in sizes.items():
            os.truncate(file, size // 2)
        assert sizes and run("second") == wanted
        assert all(file.stat().st_size > size // 2 for file, size in sizes.items())
