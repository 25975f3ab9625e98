"""The choice of back end for each call.

An operation is a plain torch function, its reference, marked with `@accelerated`. A back end is a
package that may hold a function of the same name and arguments, and `<name>_backward`. Where it
holds none, or the kernel returns None to decline its arguments, the reference runs.
"""

import contextlib
import functools
import importlib
import os
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

from .._inputs import check_choice
from .._numeric import is_traced
from .autograd import Fused

P = ParamSpec("P")
R = TypeVar("R")
Example = Callable[[Tensor], tuple[tuple[Tensor, ...], dict[str, Any]]]

_PACKAGES = {"numba": ".cpu", "triton": ".gpu"}
_BY_DEVICE = {"cpu": "numba", "cuda": "triton"}
# Every value of these is exact in float32, which is what the kernels compute in.
_DTYPES = {
    torch.float32, torch.float16, torch.bfloat16, torch.uint8, torch.int8, torch.bool,
    torch.int16, torch.uint16,
}  # fmt: skip

_chosen: ContextVar[str] = ContextVar("backend", default="auto")
_failed: set[str] = set()
_verified: set[tuple[str, torch.device, torch.dtype, bool]] = set()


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


def accelerated(example: Example | None = None) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Let kernels serve a function of positional tensors, the images first, and keyword options.

    `example` turns a tiny batch into arguments, on which a Triton kernel is compared with the
    reference before "auto" trusts it.
    """

    def decorate(reference: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(reference)
        def operation(*tensors: P.args, **options: P.kwargs) -> R:
            if not torch.compiler.is_compiling():
                result = _dispatch(reference, example, tensors, options)
                if result is not None:
                    return result
            return reference(*tensors, **options)

        return operation

    return decorate


def _dispatch(reference: Callable, example: Example | None, tensors: Any, options: Any) -> Any:
    name, x = _chosen.get(), tensors[0]
    if name == "reference":
        return None
    needs_grad = torch.is_grad_enabled() and any(t.requires_grad for t in tensors)
    if name != "auto":
        if obstacle := _obstacle(name, x, needs_grad):
            raise _refusal(name, obstacle)
        try:
            package = _load(name)
        except Exception as error:
            raise _refusal(name, f"it failed to load ({error!r})") from error
        return _run(package, reference, tensors, options, needs_grad)

    name = _BY_DEVICE.get("cpu" if x.is_cpu else x.device.type, "")
    if not name or name in _failed or _obstacle(name, x, needs_grad):
        return None
    try:
        package = _load(name)
        if name == "triton" and not _trusted(package, reference, example, x, needs_grad):
            return None
        return _run(package, reference, tensors, options, needs_grad)
    except (MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        # If the call is at fault and not the kernel, this raises and the back end is kept.
        with backend("reference"):
            result = reference(*tensors, **options)
        _failed.add(name)
        message = f"torchnorm: {name} failed, so the slower reference path serves ({error!r})"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
        return result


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


def _run(
    package: ModuleType, reference: Callable, tensors: Any, options: Any, needs_grad: bool
) -> Any:
    kernel = getattr(package, reference.__name__, None)
    if kernel is None or tensors[0].numel() == 0:
        return None
    if not needs_grad:
        return kernel(*tensors, **options)
    backward = getattr(package, reference.__name__ + "_backward", None)
    if backward is None:
        return None
    with torch.no_grad():
        result = kernel(*tensors, **options)
    if result is None:
        return None
    plain = backend("reference")(reference)
    return Fused.apply((result, backward, plain, options), *tensors)


def _is_capturing(x: Tensor) -> bool:
    return x.is_cuda and torch.cuda.is_current_stream_capturing()


def _trusted(
    package: ModuleType, reference: Callable, example: Example | None, x: Tensor, needs_grad: bool
) -> bool:
    """Whether the kernel has matched the reference on this device. Raises if it differs."""
    key = (reference.__name__, x.device, x.dtype, needs_grad)
    if key not in _verified:
        if example is None or _is_capturing(x):
            return False
        from .verify import compare

        kernel = functools.partial(_run, package, reference, needs_grad=needs_grad)
        compare(kernel, backend("reference")(reference), example, x, needs_grad)
        _verified.add(key)
    return True
