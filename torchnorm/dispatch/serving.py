"""Operations: plain torch functions, their references, which kernels may serve.

Where the chosen back end has no kernel, or the kernel returns None to decline its arguments, the
reference runs. A compiled graph makes the same choice, inside the operation's operator.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import torch
from torch import Tensor

from .._numeric import is_capturing
from . import binaries, compiling, operators
from .autograd import Grads, WithGradients, is_first_order, pull_back
from .choice import (
    DTYPES,
    any_needs_grad,
    automatic_choice,
    backend,
    check_forced,
    chosen_for,
    chosen_now,
    is_retired,
    kernels_of,
    retire,
    within,
)
from .compiling import NotCachedError
from .packing import Batch, NeedsOneSizeError, Packed, like

R = TypeVar("R")
Example = Callable[..., tuple[tuple[Tensor, ...], dict[str, Any]]]

_verified: set[tuple] = set()
_AS_IT_IS = contextlib.nullcontext()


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


def _on_list(op: _Operation, packed: Packed, tensors: Sequence[Tensor], options: Any) -> Any:
    x, chosen, values = like(packed), chosen_now(), packed.values
    name = automatic_choice(x, options, False) if chosen == "auto" else chosen
    try:
        kernel = kernels_of(name).get(op.function) if name else None
    except Exception:  # Size by size, this is met again, and reported.
        kernel = None
    if kernel is None or not kernel.lists or any_needs_grad(tensors):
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


def _stays_whole(tensors: Any, on_gpu: bool, backward: bool) -> bool:
    """Whether a graph being compiled takes the operator. Where no kernel would serve, it is better
    off compiling the reference, and an exported one must run without torchnorm."""
    x = tensors[0]
    return (
        x.dtype in DTYPES
        and (x.is_cpu or (x.is_cuda and on_gpu))
        and (backward or not any_needs_grad(tensors))
        and not torch.compiler.is_exporting()
        and not torch._C._are_functorch_transforms_active()
    )


def _dispatch(op: _Operation, tensors: Any, options: Any) -> Any:
    """A kernel's result, or None where the reference must serve."""
    x, needs_grad = tensors[0], any_needs_grad(tensors)
    chosen = chosen_for(op.name, x, needs_grad)
    if chosen == "reference":
        return None
    if chosen != "auto":
        check_forced(chosen, x, needs_grad)
        return _run(chosen, op, tensors, options, needs_grad)
    if (needs_grad and not op.backward) or not (name := automatic_choice(x, options, needs_grad)):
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
        retire(name, options, error)
        return result
    # A checkpoint ends its recomputation by raising from here, which is no fault of the kernel's.
    return _with_gradients(result, name, op, tensors, options) if needs_grad else result


def _serve(
    name: str, op: _Operation, way: str, x: Batch, options: Any, forced: bool,
    kernel: Callable[[], Any], reference_of_last: Callable[[], Any],
) -> Any:  # fmt: skip
    """What a kernel gives, or None if it declines, is not worth compiling or fails its check."""
    if name == "triton" and not forced:
        return binaries.checked(kernel, within("reference")(reference_of_last))
    try:
        return kernel()
    except NotCachedError:
        pass
    return compiling.if_it_pays(kernel, (op.name, way, options.get("method")), x, forced)


def _run(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    result = _result(name, op, tensors, options, needs_grad)
    return _with_gradients(result, name, op, tensors, options) if needs_grad else result


def _result(name: str, op: _Operation, tensors: Any, options: Any, needs_grad: bool) -> Any:
    kernel, x, forced = kernels_of(name).get(op.function), tensors[0], chosen_now() != "auto"
    if kernel is None or x.numel() == 0 or (needs_grad and not op.backward):
        return None
    with torch.no_grad() if needs_grad else _AS_IT_IS:
        result = _serve(
            name, op, "forward", x, options, forced, lambda: kernel.forward(*tensors, **options),
            lambda: op.reference(*binaries.of_last(tensors, x), **options),
        )  # fmt: skip
        if result is None and not forced and (needs_grad or name == "numba"):
            # It stands in for the kernel: autograd saves the same whether or not that is ready.
            with within("reference"):
                result = op.reference(*tensors, **options)
    return result


def _with_gradients(result: Any, name: str, op: _Operation, tensors: Any, options: Any) -> Any:
    gradients = functools.partial(_gradients, name, op, options, chosen_now() == "auto")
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
        kernel = None if name == "reference" else kernels_of(name).get(op.function)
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
        or (automatic and is_retired(name, options))
    ):
        return by("reference")
    try:
        return by(name)
    except Exception as error:
        if not automatic or isinstance(error, MemoryError | torch.OutOfMemoryError):
            raise
        found = by("reference")
        retire(name, options, error)
        return found


def _replay(
    op: _Operation, options: Any, grads: Grads, tensors: Any, needed: Sequence[bool]
) -> Grads:
    """`_gradients` in a compiled graph, where the forward pass left no word of its back end."""
    chosen, x = chosen_now(), tensors[0]
    name = automatic_choice(x, options, True) if chosen == "auto" else chosen
    try:
        if name == "triton" and chosen == "auto" and not _trusted(op, x, options, True):
            name = None
    except Exception as error:
        retire("triton", options, error)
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

        kernel = within("triton")(functools.partial(_run, "triton", op, needs_grad=needs_grad))
        example = functools.partial(op.example, **options)
        compare(kernel, within("reference")(op.reference), example, x, needs_grad)
        _verified.add(key)
    return True
