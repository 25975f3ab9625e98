"""Imports point one way."""

import ast
from importlib.util import resolve_name

import pytest
from support import ROOT

LAYERS = [
    {"_inputs", "_numeric", "_options", "reading", "formulas"},
    {"dispatch"},
    {"warp", "ink", "moments", "solves", "text", "regions"},
    {"kernels", "functional"},
    {"methods", "pages", "strokes", "features"},
    {"", "__init__", "_api", "transforms", "metrics", "viz", "cli", "__main__"},
]
FILES = sorted((ROOT / "torchnorm").rglob("*.py"))


def layer(module):
    package = [*module.split("."), ""][1]
    return next(i for i, packages in enumerate(LAYERS) if package in packages)


def upward_imports(source, module):
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names = [f"{base}.{alias.name}" for alias in node.names]
        yield from (n for n in names if n.split(".")[0] == "torchnorm" and layer(n) > layer(module))


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.relative_to(ROOT).as_posix())
def test_no_import_points_up(file):
    module = ".".join(file.relative_to(ROOT).with_suffix("").parts)
    assert not list(upward_imports(file.read_text(), module))


@pytest.mark.parametrize(
    "line",
    [
        "from ..methods.base import Normalizer",
        "from .. import viz",
        "import torchnorm",
        "from ..kernels import cpu",
    ],
)
def test_the_check_sees_one_that_does(line):
    assert list(upward_imports(line, "torchnorm.ink.rules"))


def test_a_back_end_may_not_import_a_method():
    assert list(upward_imports("from ...methods import glyph", "torchnorm.kernels.cpu.calls"))
