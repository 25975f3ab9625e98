"""Formulas and chains as functions that Triton kernels call. They compute in float32."""

import ast
import functools
import importlib
import inspect
import linecache
import textwrap
from collections.abc import Callable
from types import ModuleType
from typing import Any

import triton
import triton.language as tl

from ...formulas.binding import Dialect, rebind
from . import arithmetic


def _constant(value: float) -> Any:
    # The interpreter cannot multiply a constexpr by a tensor, and the compiler takes nothing else.
    return value if triton.knobs.runtime.interpret else tl.constexpr(value)


class _Unnest(ast.NodeTransformer):
    """`(a, b), c = x` as two assignments. Triton 3.5 unpacks only one level."""

    def visit_Assign(self, node: ast.Assign) -> list[ast.Assign]:
        steps = [node]
        target = node.targets[0]
        for i, part in enumerate(target.elts if isinstance(target, ast.Tuple) else ()):
            if isinstance(part, ast.Tuple):
                name = ast.Name(f"_at_{part.lineno}_{part.col_offset}")
                target.elts[i] = name  # type: ignore[attr-defined]
                steps += self.visit_Assign(ast.Assign([part], name, lineno=node.lineno))
        return steps


def _for_triton(function: Any) -> Callable:
    """Triton compiles from source, and would take the types in a signature for code."""
    node: Any = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    node.decorator_list = []
    node.returns = None
    for argument in node.args.args:
        argument.annotation = None
    source = ast.unparse(_Unnest().visit(node)) + "\n"
    file = f"<{function.__qualname__}>"
    made: dict[str, Any] = {}
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    exec(compile(source, file, "exec"), function.__globals__, made)
    made[node.name].__qualname__ = function.__qualname__
    return made[node.name]


def _primitives() -> ModuleType:
    """Some of them bind formulas, so they are imported only when a function names one."""
    return importlib.import_module(".primitives", __package__)


@functools.cache
def bind(function: object) -> Any:
    dialect = Dialect(arithmetic, _primitives, bind, _constant)
    return triton.jit(_for_triton(rebind(function, dialect, tl=tl)))
