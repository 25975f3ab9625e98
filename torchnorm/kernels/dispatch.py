"""The choice of back end for each call.

An operation is a plain torch function, its reference, marked with `@accelerated`. A back end is a
package that may hold a function of the same name and arguments, and `<name>_backward`. Where it
holds none, or the kernel returns None to decline its arguments, the reference runs. A compiled
graph makes the same choice, inside the operation's operator.
"""

import contextlib
import dataclasses
import functools
import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

from .._inputs import check_choice
from .._numeric import is_traced
from . import operators
from .autograd import Fused, Grads, is_first_order, pull_back

P = ParamSpec("P")
R = TypeVar("R")
Example = Callable[..., tuple[tuple[Tensor, ...], dict[str, Any]]]

_PACKAGES = {"numba": ".cpu", "triton": ".gpu"}
_BY_DEVICE = {"cpu": "numba", "cuda": "triton"}
# Every value of these is exact in float32, which is what the kernels compute in.
_DTYPES = {
    torch.float32, torch.float16, torch.bfloat16, torch.uint8, torch.int8, torch.bool,
    torch.int16, torch.uint16,
}  # fmt: skip

_chosen: ContextVar[str] = ContextVar("backend", default="auto")
# Back ends that have failed, and (back end, method) where only one method's formula has.
_failed: set[str | tuple[str, str]] = set()
_verified: set[tuple] = set()


@dataclasses.dataclass(frozen=True)
class _Operation:
    name: str
    reference: Callable
    example: Example | None
    backward: bool


@contextlib.contextmanager
def backend(name: str) -> Iterator[None]:
    """Run the block on "auto", "reference", "numba" or "triton".

    "auto" takes the fastest back end that supports each call. A forced back end that cannot run a
    call raises RuntimeError. The choice holds for the current thread.

    >>> import torchnorm as tn
    >>> with tn.backend("reference"):
    ...     y = tn.MomentNorm(28)(torch.eye(20))
    """
    token = _chosen.set(check_choice("backend", name, ("auto", "reference", *_PACKAGES)))
    try:
        yield
    finally:
        _chosen.reset(token)


def require_reference(feature: str) -> None:
    """Raise if a back end is forced, since only the reference has `feature`."""
    if not torch.compiler.is_compiling() and _chosen.get() in _PACKAGES:
        raise _refusal(_chosen.get(), f"it has no {feature}")


def accelerated(
    shapes: Callable, example: Example | None = None, *, backward: bool = True
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Let kernels serve a function of positional tensors, the images first, and keyword options.

    `shapes` takes the same arguments and gives empty results, for compilers. `example` turns a tiny
    batch and a call's options into arguments, on which a Triton kernel is compared with the
    reference before "auto" trusts it. Without `backward`, a call that needs gradients is left to
    the reference.
    """

    def decorate(reference: Callable[P, R]) -> Callable[P, R]:
        op = _Operation(reference.__name__, reference, example, backward)
        on_gpu = example is not None

        @functools.wraps(reference)
        def operation(*tensors: P.args, **options: P.kwargs) -> R:
            if not torch.compiler.is_compiling():
                result = _dispatch(op, tensors, options)
                return reference(*tensors, **options) if result is None else result
            kept = _stays_whole(tensors, on_gpu, backward)
            return (operator if kept else reference)(*tensors, **options)

        serve, gradients = functools.partial(_dispatch, op), functools.partial(_replay, op)
        operator = operators.define(reference, shapes, serve, gradients)
        return operation

    return decorate


def _needs_grad(tensors: Any) -> bool:
    for tensor in tensors:  # A generator would take a tenth as long as a small image does.
        if tensor.requires_grad:
            return torch.is_grad_enabled()
    return False


def _stays_whole(tensors: Any, on_gpu: bool, backward: bool) -> bool:
    """Whether a graph being compiled takes the operator. Where no kernel would serve, it is better
    off compiling the reference, and an exported one must run without torchnorm."""
    x = tensors[0]
    return (
        x.dtype in _DTYPES
        and (x.is_cpu or (x.is_cuda and on_gpu))
        and (backward or not _needs_grad(tensors))
        and not torch.compiler.is_exporting()
        and not torch._C._are_functorch_transforms_active()
    )


def _automatic(x: Tensor, options: Any, needs_grad: bool) -> str | None:
    """The back end that "auto" tries, if there is one."""
    name = _BY_DEVICE.get("cpu" if x.is_cpu else x.device.type)
    retired = _failed and (name in _failed or (name, options.get("method")) in _failed)
    return None if not name or retired or _obstacle(name, x, needs_grad) else name


def _dispatch(op: _Operation, tensors: Any, options: Any) -> Any:
    """A kernel's result, or None where the reference must serve."""
    chosen, x, needs_grad = _chosen.get(), tensors[0], _needs_grad(tensors)
    if chosen != "auto":
        return None if chosen == "reference" else _forced(chosen, op, tensors, options, needs_grad)
    if not (name := _automatic(x, options, needs_grad)):
        return None
    try:
        if name == "triton" and not _trusted(op, x, options, needs_grad):
            return None
        return _run(name, op, tensors, options, needs_grad)
    except (MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        # If the call is at fault and not the kernel, this raises and the back end is kept.
        with backend("reference"):
            result = op.reference(*tensors, **options)
        _retire(name, options, error)
        return result


def _forced(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    if obstacle := _obstacle(name, tensors[0], needs_grad):
        raise _refusal(name, obstacle)
    try:
        _load(name)
    except Exception as error:
        raise _refusal(name, f"it failed to load ({error!r})") from error
    return _run(name, op, tensors, options, needs_grad)


def _retire(name: str, options: Any, error: Exception) -> None:
    # One formula that will not compile is no reason to slow down the other methods.
    alone = "method" in options and f"{__package__}{_PACKAGES[name]}" in sys.modules
    _failed.add((name, options["method"]) if alone else name)
    what = f" on {options['method']}" if alone else ""
    message = f"torchnorm: {name} failed{what}, so a slower path serves ({error!r})"
    warnings.warn(message, RuntimeWarning, stacklevel=4)


def _obstacle(name: str, x: Tensor, needs_grad: bool) -> str | None:
    """Why back end `name` cannot take `x`, if it cannot."""
    if x.dtype not in _DTYPES:
        return f"it computes in float32 and x is {x.dtype}"
    if name == "numba":
        if not x.is_cpu:
            return f"it needs a CPU tensor and x is on {x.device}"
    elif not (x.is_cuda or (x.is_cpu and os.environ.get("TRITON_INTERPRET") == "1")):
        return f"it needs a GPU tensor, or TRITON_INTERPRET=1, and x is on {x.device}"
    elif needs_grad and torch.are_deterministic_algorithms_enabled():
        return "its backward pass adds atomically, and deterministic algorithms are asked for"
    if is_traced(x):
        return "kernels are invisible to tracing, vmap, forward-mode AD and tensor subclasses"
    return None


def _refusal(name: str, reason: str) -> RuntimeError:
    return RuntimeError(f'backend "{name}" cannot run this call: {reason}. Use "auto"')


@functools.cache
def _load(name: str) -> ModuleType:
    return importlib.import_module(_PACKAGES[name], __package__)


def _run(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    kernel = getattr(_load(name), op.name, None)
    if kernel is None or tensors[0].numel() == 0 or (needs_grad and not op.backward):
        return None
    if not needs_grad:
        return kernel(*tensors, **options)
    with torch.no_grad():
        result = kernel(*tensors, **options)
    if result is None:
        return None
    return Fused.apply((result, functools.partial(_gradients, name, op, options)), *tensors)


def _gradients(
    name: str, op: _Operation, options: Any, grads: Grads, tensors: Any, needed: Sequence[bool]
) -> Grads:
    """By the backward kernel of back end `name`, or by autograd through the reference."""
    name = name if is_first_order(grads) else "reference"
    kernel = None if name == "reference" else getattr(_load(name), f"{op.name}_backward", None)
    with backend(name):
        found = kernel and kernel(grads, *tensors, **options)
        if found is None:
            return pull_back(functools.partial(op.reference, **options), grads, tensors, needed)
    return [g if need else None for g, need in zip(found, needed, strict=True)]


def _replay(
    op: _Operation, options: Any, grads: Grads, tensors: Any, needed: Sequence[bool]
) -> Grads:
    """`_gradients` in a compiled graph, where the forward pass left no word of its back end."""
    chosen, x = _chosen.get(), tensors[0]
    name = _automatic(x, options, True) if chosen == "auto" else chosen
    try:
        if name == "triton" and chosen == "auto" and not _trusted(op, x, options, True):
            name = None
    except Exception as error:
        _retire("triton", options, error)
        name = None
    return _gradients(
        name if name and x.numel() else "reference", op, options, grads, tensors, needed
    )


def _is_capturing(x: Tensor) -> bool:
    return x.is_cuda and torch.cuda.is_current_stream_capturing()


def _trusted(op: _Operation, x: Tensor, options: Any, needs_grad: bool) -> bool:
    """Whether the Triton kernel has matched the reference on this device. Raises if it differs."""
    key = (op.name, options.get("method"), x.device, x.dtype, needs_grad)
    if key not in _verified:
        if op.example is None or _is_capturing(x):
            return False
        from .verify import compare

        kernel = functools.partial(_run, "triton", op, needs_grad=needs_grad)
        example = functools.partial(op.example, **options)
        compare(kernel, backend("reference")(op.reference), example, x, needs_grad)
        _verified.add(key)
    return True
