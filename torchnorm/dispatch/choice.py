"""The choice of back end for each call, and the back ends that have failed.

A back end is a package whose `KERNELS` table may hold a `Kernel` for an operation.
"""

import concurrent.futures.thread  # noqa: F401 (it cannot be imported once the main thread has ended)
import contextlib
import functools
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .._inputs import check_choice
from .._numeric import is_traced

_PACKAGES = {"numba": "torchnorm.kernels.cpu", "triton": "torchnorm.kernels.gpu"}
_BY_DEVICE = {"cpu": "numba", "cuda": "triton"}
# Every value of these is exact in float32, which is what the kernels compute in.
DTYPES = {
    torch.float32, torch.float16, torch.bfloat16, torch.uint8, torch.int8, torch.bool,
    torch.int16, torch.uint16,
}  # fmt: skip

_LOG = logging.getLogger("torchnorm")
_chosen: ContextVar[str] = ContextVar("backend", default="auto")
_is_ours: ContextVar[bool] = ContextVar("backend is ours", default=False)
# Back ends that have failed, and (back end, method) where only one method's formula has.
_failed: set[str | tuple[str, str]] = set()
# The back ends that were forced on recent calls, by operation and shape.
_forced_on: dict[tuple, str] = {}
_MOST_REMEMBERED = 1024

#: An operation's keyword arguments.
Options = dict[str, Any]


class Kernel(NamedTuple):
    """How a back end serves an operation."""

    #: Takes the operation's arguments.
    forward: Callable
    #: Takes the gradients of the results and then those arguments.
    backward: Callable | None = None
    #: Whether `forward` takes a packed list, as its values and the keyword `sizes`.
    lists: bool = False
    #: Takes a shape, a dtype and the options, and gives a function of the tensors alone.
    prepare: Callable | None = None
    #: Whether both passes take the keyword `kept`, a list in which the first leaves its tables.
    keeps: bool = False


@contextlib.contextmanager
def backend(name: str) -> Iterator[None]:
    """Run the block on one back end, in the current thread.

    The logger "torchnorm" says at DEBUG which path has served each operation, and why.

    Args:
        name: "auto" for the fastest that supports each call, or "reference", "numba" or "triton".
            A forced back end that cannot run a call raises RuntimeError.

    >>> import torchnorm as tn
    >>> with tn.backend("reference"):
    ...     y = tn.MomentNorm(28)(torch.eye(20))
    """
    token = _chosen.set(check_choice("backend", name, ("auto", "reference", *_PACKAGES)))
    try:
        yield
    finally:
        _chosen.reset(token)


@contextlib.contextmanager
def within(name: str) -> Iterator[None]:
    """`backend` for our own ends. It is no choice of the caller's, for a checkpoint to repeat."""
    token = _is_ours.set(True)
    try:
        with backend(name):
            yield
    finally:
        _is_ours.reset(token)


def why_chosen() -> str:
    """The reason to log for a back end that is not left to "auto"."""
    return "the operation around it chose so" if _is_ours.get() else "it is forced"


def chosen_now() -> str:
    """The name in the innermost `backend` block."""
    return _chosen.get()


def is_plain_call(x: object) -> bool:
    """Whether "auto" would hand this to a kernel with nothing more to see to, or to log."""
    return (
        type(x) is Tensor
        and not is_traced(x)
        and not (x.requires_grad or x.is_nested or _failed)
        and x.layout is torch.strided
        and _chosen.get() == "auto"
        and not _LOG.isEnabledFor(logging.DEBUG)
    )


def prepared_kernel(operation: Callable, x: Tensor, options: Options) -> Callable | None:
    """An operation's kernel itself, for plain calls like the one on `x` that it has served."""
    name = back_end_for("auto", x)
    if obstacle_to(name, x, options, False) or is_retired(name, options):
        return None
    kernel = kernels_of(name).get(operation)
    return kernel.prepare(x.shape, x.dtype, **options) if kernel and kernel.prepare else None


def takes_lists(images: Sequence[Tensor]) -> bool:
    """Whether kernels could serve these at once. Gradients need a batch of one size."""
    if torch.compiler.is_compiling() or any_needs_grad(images):
        return False
    return not obstacle_to(back_end_for(_chosen.get(), images[0]), images[0], {}, False)


def any_needs_grad(tensors: Any) -> bool:
    for tensor in tensors:  # A generator would take a tenth as long as a small image does.
        if tensor is not None and tensor.requires_grad:
            return torch.is_grad_enabled()
    return False


def is_retired(name: str, options: Options) -> bool:
    return bool(_failed) and (name in _failed or (name, options.get("method")) in _failed)


def back_end_for(chosen: str, x: Tensor) -> str:
    """The one that is forced, or that "auto" tries on the device of `x`."""
    if chosen != "auto":
        return chosen
    return _BY_DEVICE.get("cpu" if x.is_cpu else x.device.type, "reference")


def in_kernels(interpolation: str | None) -> bool:
    return interpolation != "bicubic"


def obstacle_to(name: str, x: Tensor, options: Options, needs_grad: bool) -> str | None:
    """Why no kernel of back end `name` can take such a call, if none can."""
    if name == "reference":
        return f"no back end has kernels for {x.device.type}"
    if not in_kernels(options.get("interpolation")):
        return "it has no bicubic kernel"
    return _obstacle(name, x, needs_grad)


def log(operation: str, way: str, name: str, reason: str) -> None:
    """Say who serves the "forward" or the "backward" pass of an operation."""
    if _LOG.isEnabledFor(logging.DEBUG):
        _LOG.debug("%s, %s: %s serves, as %s", operation, way, name, reason)


def chosen_for(operation: str, x: Tensor, needs_grad: bool) -> str:
    """A checkpoint calls again during the backward pass, outside the `backend` block or on
    autograd's own thread. It gets the choice that the first call had."""
    chosen = _chosen.get()
    if (chosen == "auto" and not _forced_on) or _is_ours.get():
        return chosen
    key = operation, x.ndim, x.numel() if type(x) is Tensor else None
    if torch._C._current_graph_task_id() >= 0:
        return _forced_on.get(key, chosen) if chosen == "auto" else chosen
    if chosen != "auto":
        if len(_forced_on) >= _MOST_REMEMBERED:
            _forced_on.clear()
        _forced_on[key] = chosen
    elif x.requires_grad or needs_grad:
        _forced_on.pop(key, None)
    return chosen


def retire(name: str, options: Options, error: Exception) -> None:
    # One formula that will not compile is no reason to slow down the other methods.
    alone = "method" in options and _PACKAGES[name] in sys.modules
    _failed.add((name, options["method"]) if alone else name)
    what = f" on {options['method']}" if alone else ""
    message = f"torchnorm: {name} failed{what}, so a slower path serves ({error!r})"
    warnings.warn(message, RuntimeWarning, stacklevel=4)


def _obstacle(name: str, x: Tensor, needs_grad: bool) -> str | None:
    """Why back end `name` cannot take `x`, if it cannot."""
    if x.dtype not in DTYPES:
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
def kernels_of(name: str) -> dict[Callable, Kernel]:
    return importlib.import_module(_PACKAGES[name]).KERNELS


def check_forced(name: str, obstacle: str | None) -> None:
    """Raise if a forced back end meets an obstacle, or does not load."""
    if obstacle:
        raise _refusal(name, obstacle)
    try:
        kernels_of(name)
    except Exception as error:
        raise _refusal(name, f"it failed to load ({error!r})") from error
