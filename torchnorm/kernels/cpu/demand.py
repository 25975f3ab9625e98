"""Functions that are compiled when a running kernel first reaches them, and called by address.

Each is compiled and cached once, however many kernels use it, and work that no image needs costs
no time. A kernel finds the address in a slot that it links to by name, so it too can be cached.
"""

import ctypes
import inspect
import threading
import typing
from collections.abc import Callable

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from ... import formulas
from .jit import NotCompiledError, compiled_for, failure
from .memory import PLANE, WORD, Plane
from .vector import FLOATS, Typed, Values, Vector

_TYPES = {
    Plane: PLANE,
    Vector: FLOATS,
    formulas.Plane: PLANE,
    formulas.Number: types.float64,
    formulas.Flag: types.boolean,
    float: types.float64,
    np.float32: types.float32,
    int: types.intp,
    bool: types.boolean,
    None: types.none,
}


def numba_type(annotation: object) -> types.Type:
    if annotation in _TYPES:
        return _TYPES[annotation]
    if hasattr(annotation, "_fields"):
        fields = [numba_type(field) for field in annotation.__annotations__.values()]
        return types.BaseTuple.from_types(fields, annotation)
    if typing.get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([numba_type(a) for a in typing.get_args(annotation)])
    raise TypeError(f"a kernel has no type for {annotation!r}")


class Slot:
    """Where the address of a function's code is kept, once it has any."""

    def __init__(self, function: Callable) -> None:
        *arguments, result = map(numba_type, function.__annotations__.values())
        self.function = function
        self.signature = result(*arguments)
        self.word = ctypes.c_ssize_t()

    def address(self) -> int:
        with _compiling:
            if not self.word.value:
                self.dispatcher = compiled_for(self.function, self.signature)
                code = self.dispatcher.overloads[self.signature.args]
                self.word.value = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        return self.word.value


_compiling = threading.Lock()
_by_name: dict[str, Slot] = {}
_by_word: dict[int, Slot] = {}


@ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_ssize_t)
def _fill(word: int) -> int:
    """Kernels call this for an empty slot. No exception can pass through them, so it is kept."""
    try:
        return _by_word[word].address()
    except BaseException as error:
        failure.error = error
        return 0


llvmlite.binding.add_symbol("torchnorm_fill", ctypes.cast(_fill, ctypes.c_void_p).value)


def fill_all() -> None:
    """Compile every function that a kernel could reach. Compiling one may declare more."""
    while empty := [slot for slot in _by_name.values() if not slot.word.value]:
        for slot in empty:
            slot.address()


def call_address(
    context: BaseContext,
    b: ir.IRBuilder,
    address: ir.Value,
    signature: Signature,
    arguments: Values,
) -> ir.Value:
    """Write a call of the code at a `Slot.address`. What it raises is passed on."""
    convention = context.call_conv
    kinds = (signature.return_type, signature.args)
    function = b.inttoptr(address, convention.get_function_type(*kinds).as_pointer())
    status, result = convention.call_function(b, function, *kinds, arguments)
    with b.if_then(status.is_error, likely=False):
        convention.return_status_propagate(b, status)
    return result


def on_demand(function: Callable) -> Callable:
    """A function for kernels to call, whose annotations give its types. Arguments are converted."""
    name = f"torchnorm_slot_{function.__module__}.{function.__qualname__}"
    if name not in _by_name:
        _by_name[name] = slot = Slot(function)
        _by_word[ctypes.addressof(slot.word)] = slot
        llvmlite.binding.add_symbol(name, ctypes.addressof(slot.word))
    signature = _by_name[name].signature

    def emit(context: BaseContext, b: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        word = b.module.globals.get(name) or ir.GlobalVariable(b.module, WORD, name)
        with b.if_then(cgutils.is_null(b, b.load(word)), likely=False):
            fill = cgutils.get_or_insert_function(
                b.module, ir.FunctionType(WORD, [WORD]), "torchnorm_fill"
            )
            with b.if_then(cgutils.is_null(b, b.call(fill, [b.ptrtoint(word, WORD)]))):
                context.call_conv.return_user_exc(b, NotCompiledError, ())
        return call_address(context, b, b.load(word), signature, arguments)

    def typer(*_: types.Type) -> Typed:
        return signature, emit

    typer.__signature__ = _with_context(function)  # type: ignore[attr-defined]
    typer.__name__ = function.__name__
    called = intrinsic(typer)
    called.slot = _by_name[name]
    return called


def _with_context(function: Callable) -> inspect.Signature:
    """An intrinsic takes numba's typing context first."""
    first = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return inspect.Signature([first, *inspect.signature(function).parameters.values()])
