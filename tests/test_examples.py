"""The examples, the snippets in the docs, the benchmarks and the ways to install."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec

import numpy as np
import pytest
from drawn_photos import photo_of
from lettering import lettered
from PIL import Image, ImageDraw
from support import DATA, ROOT, needs_data, python

from torchnorm.cli import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"]
PAGES += sorted((ROOT / "docs").rglob("*.md"))
ON_REAL_DATA = [
    f"accuracy/{name}"
    for name in (
        "constants",
        "crops",
        "fields",
        "pages",
        "rules",
        "scans",
        "sheets",
        "showcase",
        "words",
    )
] + ["accuracy/upright"]
needs_recognizer = pytest.mark.skipif(
    not (find_spec("kraken") and find_spec("rapidocr")), reason="see docs/benchmarks.md"
)


def seven(path):
    path.parent.mkdir(exist_ok=True)
    picture = Image.new("RGB", (300, 400), "wheat")
    ImageDraw.Draw(picture).line([(90, 100), (220, 95), (140, 310)], "navy", 7)
    picture.save(path)
    return path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name != "README.md":  # That one must run in an empty folder.
        seven(tmp_path / "digit.jpg"), seven(tmp_path / "scans" / "a.jpg")
    text, names = page.read_text(), {"__name__": "snippet"}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    for command in re.findall(r"^torchnorm ((?:apply|lines|preview) .*)", text, re.M):
        assert main(shlex.split(command, comments=True)) == 0
    for path in re.findall(r"\]\(([^)#:]+)[)#]", re.sub(r"(`+).*?\1", "", text, flags=re.S)):
        assert (page.parent / path).exists()
    for path in re.findall(r"(?:benchmarks|examples)/\w+\.py", text):
        assert (ROOT / path).exists()
    for name in re.findall(r"python benchmarks (\w+/\w+)", text):
        assert (ROOT / "benchmarks" / f"{name}.py").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "line"),
    [("transform", "(32, 3, 32, 32) (32,)"), ("batched", "(1000, 1, 32, 32) (1000, 6)")],
)
def test_loading_examples(name, line):
    assert set(python(f"examples/{name}.py").splitlines()) == {line}


@pytest.mark.slow
def test_the_layer_example_reads_moved_digits():
    assert float(python("examples/layer.py").split()[-1].rstrip("%")) < 10


@pytest.mark.slow
def test_the_picture_example_reads_a_seven(tmp_path):
    assert "a.jpg: 7 " in python("examples/read_digit.py", seven(tmp_path / "a.jpg"))


@pytest.mark.slow
def test_the_words_example(tmp_path):
    assert "angle 14 degrees" in python("examples/words.py", "--out", tmp_path / "a.png")
    assert Image.open(tmp_path / "a.png").width > 500


@pytest.mark.slow
def test_the_cells_example(tmp_path):
    assert "24 coins -> (24, 1, 48, 48)" in python("examples/regions.py", tmp_path / "a.png")


@pytest.mark.slow
def test_the_polar_example_reads_digits_in_any_pose():
    assert float(python("examples/polar.py").split()[-1].rstrip("%")) < 20


@pytest.mark.slow
def test_the_demo(tmp_path):
    printed = python("examples/demo.py", "--epochs", 1, "--out", tmp_path / "a.png")
    without, *normalized = map(
        float, re.search(r"distorted +(.*)% +(.*)% +(.*)%", printed).groups()
    )
    assert max(normalized) < without / 2 and (tmp_path / "a.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *(f"accuracy/{name}" for name in ("mnist", "cnn", "focus", "gallery", "poses", "print")),
        *(f"papers/{name}" for name in ("casey", "chmielnicki", "hu", "nagy")),
        *(
            f"speed/{name}"
            for name in ("memory", "regions", "sampler", "table", "throughput", "training")
        ),
        *(pytest.param(name, marks=needs_data) for name in ON_REAL_DATA),
        pytest.param("accuracy/text", marks=[needs_data, needs_recognizer]),
        pytest.param("accuracy/harm", marks=[needs_data, needs_recognizer]),
        pytest.param("accuracy/lines", marks=[needs_data, needs_recognizer]),
    ],
)
def test_benchmarks_in_quick_mode(name, tmp_path):
    data = (
        ["--data", DATA]
        if name in (*ON_REAL_DATA, "accuracy/text", "accuracy/harm", "accuracy/lines")
        else []
    )
    python("benchmarks", name, "--quick", "--out", tmp_path, *data)
    reports = [
        json.loads(p.read_text()) for p in tmp_path.glob("*.json") if "journal" not in p.name
    ]
    assert reports or list(tmp_path.glob("*.png"))
    assert all(report["rows"] and report["versions"]["torch"] for report in reports)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_installs_outside_the_checkout(way, tmp_path):
    def run(*command):
        env = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
        return subprocess.check_output(list(map(str, command)), cwd=tmp_path, env=env, text=True)

    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "torchnorm", source / "torchnorm", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    if way == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", source)
        (target,) = tmp_path.glob("torchnorm_geometry-*.whl")
    else:
        git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"
        run(*git, "init"), run(*git, "add", "."), run(*git, "commit", "-m", "test")
        target = f"git+{source.as_uri()}"

    run(sys.executable, "-m", "venv", "new")
    (site,) = (tmp_path / "new").glob("lib/*/site-packages")
    run("new/bin/pip", "install", "--no-deps", target)
    # The gigabytes of dependencies are borrowed. A path in a .pth file brings no editable installs.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)
    code = """import torch, torchnorm as tn
with tn.backend("numba"):
    print(tuple(tn.MomentNorm(32)(torch.rand(4, 1, 28, 28)).shape), tn.__file__)"""
    assert (
        run("new/bin/python", "-c", code).strip() == f"(4, 1, 32, 32) {site}/torchnorm/__init__.py"
    )
    assert (site / "torchnorm" / "py.typed").exists() and "apply" in run("new/bin/torchnorm", "-h")


@pytest.mark.slow
@needs_recognizer
def test_the_photo_example_reads_a_page(tmp_path):
    page = np.pad(lettered("From a photo\nto these lines", size=40).image[0], 150, "edge")
    Image.fromarray(photo_of(page, 1)[0]).save(tmp_path / "a.jpg")
    printed = python("examples/read_page.py", tmp_path / "a.jpg", tmp_path / "a.png")
    assert printed.splitlines() == ["From a photo", "to these lines"]


@pytest.mark.slow
def test_the_host_benchmark_reaches_a_kernel(tmp_path):
    pytest.importorskip("triton")
    python("benchmarks", "speed/host", "--quick", "--out", tmp_path, TRITON_INTERPRET="0")
    assert json.loads((tmp_path / "host.json").read_text())["rows"][0]["kernels"] == 1


@pytest.mark.slow
def test_the_report_says_what_it_ran_on(tmp_path):
    python("benchmarks", "speed/report", "--quick", "--device", "cpu", "--out", tmp_path)
    text = (tmp_path / "report.md").read_text()
    assert "No GPU was used" in text and "kernels match" in text and "1 passed" in text
    assert text.count("| MomentNorm |") == text.count("times as fast as torchvision") == 2
