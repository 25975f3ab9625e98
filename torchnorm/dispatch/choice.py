"""The choice of back end for each call.

An operation is a plain torch function, its reference, marked with `@accelerated`. A back end is a
package whose `KERNELS` table may hold a `Kernel` for it. Where it holds none, or the kernel returns
None to decline its arguments, the reference runs. A compiled graph makes the same choice, inside
the operation's operator.
"""

import concurrent.futures.thread  # noqa: F401 (it cannot be imported once the main thread has ended)
import contextlib
import dataclasses
import functools
import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from .._inputs import check_choice
from .._numeric import is_capturing, is_traced
from . import binaries, compiling, operators
from .autograd import Grads, WithGradients, is_first_order, pull_back
from .compiling import NotCachedError
from .packing import Batch, NeedsOneSizeError, Packed, like

R = TypeVar("R")
Example = Callable[..., tuple[tuple[Tensor, ...], dict[str, Any]]]

_PACKAGES = {"numba": "torchnorm.kernels.cpu", "triton": "torchnorm.kernels.gpu"}
_BY_DEVICE = {"cpu": "numba", "cuda": "triton"}
# Every value of these is exact in float32, which is what the kernels compute in.
_DTYPES = {
    torch.float32, torch.float16, torch.bfloat16, torch.uint8, torch.int8, torch.bool,
    torch.int16, torch.uint16,
}  # fmt: skip

_chosen: ContextVar[str] = ContextVar("backend", default="auto")
_is_ours: ContextVar[bool] = ContextVar("backend is ours", default=False)
# Back ends that have failed, and (back end, method) where only one method's formula has.
_failed: set[str | tuple[str, str]] = set()
_verified: set[tuple] = set()
# The back ends that were forced on recent calls, by operation and shape.
_forced_on: dict[tuple, str] = {}
_MOST_REMEMBERED = 1024
_AS_IT_IS = contextlib.nullcontext()


class Kernel(NamedTuple):
    """How a back end serves an operation."""

    #: Takes the operation's arguments.
    forward: Callable
    #: Takes the gradients of the results and then those arguments.
    backward: Callable | None = None
    #: Whether `forward` takes a packed list, as its values and the keyword `sizes`.
    lists: bool = False
    #: Takes a shape, a dtype and the options, and gives a function of such images alone.
    prepare: Callable | None = None


@dataclasses.dataclass(frozen=True)
class _Operation:
    function: Callable
    reference: Callable
    example: Example | None
    backward: bool
    per_image: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.reference.__name__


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


@contextlib.contextmanager
def _within(name: str) -> Iterator[None]:
    """`backend` for our own ends. It is no choice of the caller's, for a checkpoint to repeat."""
    token = _is_ours.set(True)
    try:
        with backend(name):
            yield
    finally:
        _is_ours.reset(token)


def require_reference(feature: str) -> None:
    """Raise if a back end is forced, since only the reference has `feature`."""
    if not torch.compiler.is_compiling() and _chosen.get() in _PACKAGES:
        raise _refusal(_chosen.get(), f"it has no {feature}")


def accelerated(
    shapes: Callable,
    example: Example | None = None,
    *,
    backward: bool = True,
    by_autograd: Callable[[dict[str, Any]], bool] = lambda _: False,
    per_image: tuple[str, ...] = (),
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Let kernels serve a function of positional tensors, the images first, and keyword options.

    The images may also be `Packed`. If no kernel takes them so, it raises `NeedsOneSizeError`.

    Args:
        shapes: Takes the same arguments and gives empty results, for compilers.
        example: Turns a tiny batch and a call's options into arguments, on which a Triton kernel
            is compared with the reference before "auto" trusts it.
        backward: If False, a call that needs gradients is left to the reference.
        by_autograd: Whether, with these options, the backward kernels leave a part to autograd.
            A compiled graph then takes the reference, whose many small steps it can fuse.
        per_image: The options that have a value for each image of a packed list.
    """

    def decorate(reference: Callable[..., R]) -> Callable[..., R]:
        on_gpu = example is not None

        @functools.wraps(reference)
        def operation(*tensors: Any, **options: Any) -> R:
            if torch.compiler.is_compiling():
                kept = _stays_whole(tensors, on_gpu, backward and not by_autograd(options))
                return (operator if kept else reference)(*tensors, **options)
            if type(tensors[0]) is Packed:
                return _on_list(op, tensors[0], tensors[1:], options)
            result = _dispatch(op, tensors, options)
            return reference(*tensors, **options) if result is None else result

        op = _Operation(operation, reference, example, backward, per_image)
        serve, gradients = functools.partial(_dispatch, op), functools.partial(_replay, op)
        operator = operators.define(reference, shapes, serve, gradients)
        return operation

    return decorate


def is_plain_call(x: Any) -> bool:
    """Whether "auto" would hand this to a CPU kernel with nothing more to see to."""
    return (
        type(x) is Tensor
        and not is_traced(x)
        and x.is_cpu
        and not (x.requires_grad or x.is_nested or _failed)
        and x.layout is torch.strided
        and _chosen.get() == "auto"
        and _BY_DEVICE["cpu"] == "numba"
    )


def prepared_kernel(operation: Callable, x: Tensor, options: dict[str, Any]) -> Callable | None:
    """An operation's CPU kernel itself, for plain calls like the one on `x` that it has served."""
    kernel = _kernels("numba").get(operation)
    return kernel.prepare(x.shape, x.dtype, **options) if kernel and kernel.prepare else None


def takes_lists(images: Sequence[Tensor]) -> bool:
    """Whether kernels could serve these at once. Gradients need a batch of one size."""
    if torch.compiler.is_compiling() or _chosen.get() == "reference" or _needs_grad(images):
        return False
    chosen = _chosen.get()
    name = _automatic(images[0], {}, False) if chosen == "auto" else chosen
    return bool(name and not _obstacle(name, images[0], False))


def _on_list(op: _Operation, packed: Packed, tensors: Sequence[Tensor], options: Any) -> Any:
    x, chosen, values = like(packed), _chosen.get(), packed.values
    name = _automatic(x, options, False) if chosen == "auto" else chosen
    try:
        kernel = _kernels(name).get(op.function) if name else None
    except Exception:  # Size by size, this is met again, and reported.
        kernel = None
    if kernel is None or not kernel.lists or _needs_grad(tensors):
        raise NeedsOneSizeError
    result = None
    try:
        if name != "triton" or chosen != "auto" or _trusted(op, x, options, False):
            if name == "triton" and isinstance(values, list):
                values = torch.cat([image.reshape(-1) for image in values])
            call = functools.partial(
                kernel.forward, values, *tensors, **options, sizes=packed.sizes
            )
            of_last = functools.partial(
                binaries.on_last, op.reference, packed, tensors, options, op.per_image
            )
            result = _serve(
                name or "", op, "forward", packed, options, chosen != "auto", call, of_last
            )
    except Exception:
        # Size by size, the fault is found again, and put down to the call or the kernel.
        if chosen != "auto":
            raise
    if result is None:
        raise NeedsOneSizeError
    return result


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


def _is_retired(name: str, options: Any) -> bool:
    return bool(_failed) and (name in _failed or (name, options.get("method")) in _failed)


def _automatic(x: Tensor, options: Any, needs_grad: bool) -> str | None:
    """The back end that "auto" tries, if there is one."""
    name = _BY_DEVICE.get("cpu" if x.is_cpu else x.device.type)
    return (
        None if not name or _is_retired(name, options) or _obstacle(name, x, needs_grad) else name
    )


def _choice(op: _Operation, x: Tensor, needs_grad: bool) -> str:
    """A checkpoint calls again during the backward pass, outside the `backend` block or on
    autograd's own thread. It gets the choice that the first call had."""
    chosen = _chosen.get()
    if (chosen == "auto" and not _forced_on) or _is_ours.get():
        return chosen
    key = op.name, x.ndim, x.numel() if type(x) is Tensor else None
    if torch._C._current_graph_task_id() >= 0:
        return _forced_on.get(key, chosen) if chosen == "auto" else chosen
    if chosen != "auto":
        if len(_forced_on) >= _MOST_REMEMBERED:
            _forced_on.clear()
        _forced_on[key] = chosen
    elif x.requires_grad or needs_grad:
        _forced_on.pop(key, None)
    return chosen


def _dispatch(op: _Operation, tensors: Any, options: Any) -> Any:
    """A kernel's result, or None where the reference must serve."""
    x, needs_grad = tensors[0], _needs_grad(tensors)
    chosen = _choice(op, x, needs_grad)
    if chosen != "auto":
        return None if chosen == "reference" else _forced(chosen, op, tensors, options, needs_grad)
    if (needs_grad and not op.backward) or not (name := _automatic(x, options, needs_grad)):
        return None
    try:
        if name == "triton" and not _trusted(op, x, options, needs_grad):
            return None
        result = _result(name, op, tensors, options, needs_grad)
    except (MemoryError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        # If the call is at fault and not the kernel, this raises and the back end is kept.
        with backend("reference"):
            result = op.reference(*tensors, **options)
        _retire(name, options, error)
        return result
    # A checkpoint ends its recomputation by raising from here, which is no fault of the kernel's.
    return _with_gradients(result, name, op, tensors, options) if needs_grad else result


def _forced(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    if obstacle := _obstacle(name, tensors[0], needs_grad):
        raise _refusal(name, obstacle)
    try:
        _kernels(name)
    except Exception as error:
        raise _refusal(name, f"it failed to load ({error!r})") from error
    return _run(name, op, tensors, options, needs_grad)


def _retire(name: str, options: Any, error: Exception) -> None:
    # One formula that will not compile is no reason to slow down the other methods.
    alone = "method" in options and _PACKAGES[name] in sys.modules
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
def _kernels(name: str) -> dict[Callable, Kernel]:
    return importlib.import_module(_PACKAGES[name]).KERNELS


def _serve(
    name: str, op: _Operation, way: str, x: Batch, options: Any, forced: bool,
    kernel: Callable[[], Any], reference_of_last: Callable[[], Any],
) -> Any:  # fmt: skip
    """What a kernel gives, or None if it declines, is not worth compiling or fails its check."""
    if name == "triton" and not forced:
        return binaries.checked(kernel, _within("reference")(reference_of_last))
    try:
        return kernel()
    except NotCachedError:
        pass
    return compiling.if_it_pays(kernel, (op.name, way, options.get("method")), x, forced)


def _run(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    result = _result(name, op, tensors, options, needs_grad)
    return _with_gradients(result, name, op, tensors, options) if needs_grad else result


def _result(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    kernel, x, forced = _kernels(name).get(op.function), tensors[0], _chosen.get() != "auto"
    if kernel is None or x.numel() == 0 or (needs_grad and not op.backward):
        return None
    with torch.no_grad() if needs_grad else _AS_IT_IS:
        result = _serve(
            name, op, "forward", x, options, forced, lambda: kernel.forward(*tensors, **options),
            lambda: op.reference(*binaries.of_last(tensors, x), **options),
        )  # fmt: skip
        if result is None and not forced and (needs_grad or name == "numba"):
            # It stands in for the kernel: autograd saves the same whether or not that is ready.
            with _within("reference"):
                result = op.reference(*tensors, **options)
    return result


def _with_gradients(result: Any, name: str, op: _Operation, tensors: Any, options: Any) -> Any:
    gradients = functools.partial(_gradients, name, op, options, _chosen.get() == "auto")
    return None if result is None else WithGradients.apply((result, gradients), *tensors)


def _gradients(
    name: str, op: _Operation, options: Any, automatic: bool, grads: Grads, tensors: Any,
    needed: Sequence[bool],
) -> Grads:  # fmt: skip
    """By the backward kernel of back end `name`, or by autograd through the reference."""

    reference, x = functools.partial(op.reference, **options), tensors[0]

    def of_last() -> Grads:
        last = [t.detach().requires_grad_(t.requires_grad) for t in binaries.of_last(tensors, x)]
        return pull_back(reference, binaries.of_last(grads, x), last, needed)

    def by(name: str) -> Grads:
        kernel = None if name == "reference" else _kernels(name).get(op.function)
        found = None
        if kernel and kernel.backward:
            call = functools.partial(kernel.backward, grads, *tensors, **options)
            with backend(name):
                found = _serve(name, op, "backward", x, options, not automatic, call, of_last)
        if found is None:
            with backend("auto" if automatic and name != "reference" else name):
                return pull_back(reference, grads, tensors, needed)
        return [g if need else None for g, need in zip(found, needed, strict=True)]

    if (
        name == "reference"
        or not is_first_order(grads)
        or (automatic and _is_retired(name, options))
    ):
        return by("reference")
    try:
        return by(name)
    except Exception as error:
        if not automatic or isinstance(error, MemoryError | torch.OutOfMemoryError):
            raise
        found = by("reference")
        _retire(name, options, error)
        return found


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
        name if name and x.numel() else "reference",
        op,
        options,
        chosen == "auto",
        grads,
        tensors,
        needed,
    )


def _trusted(op: _Operation, x: Tensor, options: Any, needs_grad: bool) -> bool:
    """Whether the Triton kernel has matched the reference on this device. Raises if it differs."""
    # Flags switch code on and off, so each setting of them meets the example.
    values = *options.values(), *options.get("options", ())
    flags = tuple([v if isinstance(v, int | float) and v in (0, 1) else None for v in values])
    key = (op.name, options.get("method"), x.device, x.dtype, needs_grad, flags)
    if key not in _verified:
        if op.example is None or is_capturing(x):
            return False
        from .verify import compare

        kernel = _within("triton")(functools.partial(_run, "triton", op, needs_grad=needs_grad))
        example = functools.partial(op.example, **options)
        compare(kernel, _within("reference")(op.reference), example, x, needs_grad)
        _verified.add(key)
    return True
