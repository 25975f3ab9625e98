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
from . import binaries, compiling, operators, prepared
from .autograd import Grads, WithGradients, is_first_order, leaves, pull_back
from .choice import (
    DTYPES,
    Options,
    any_needs_grad,
    back_end_for,
    backend,
    check_forced,
    chosen_for,
    chosen_now,
    in_kernels,
    is_retired,
    kernels_of,
    log,
    obstacle_to,
    retire,
    why_chosen,
    within,
)
from .compiling import NotCachedError
from .packing import Batch, NeedsOneSizeError, Packed, like

R = TypeVar("R")
Example = Callable[..., tuple[tuple[Tensor | None, ...], Options]]
OfOptions = Callable[[Options], bool]
#: An operation's tensors. The first is the images, and any other may be None.
Tensors = Sequence[Any]

_verified: set[tuple] = set()
_AS_IT_IS = contextlib.nullcontext()


@dataclasses.dataclass(frozen=True)
class _Operation:
    function: Callable
    reference: Callable
    example: Example | None
    backward: OfOptions
    per_image: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.reference.__name__


def accelerated(
    shapes: Callable,
    example: Example | None = None,
    *,
    backward: bool | OfOptions = True,
    by_autograd: OfOptions = lambda _: False,
    per_image: tuple[str, ...] = (),
) -> Callable[[Callable[..., R]], Callable[..., R]]:
    """Let kernels serve a function of positional tensors, the images first, and keyword options.

    The images may also be `Packed`. If no kernel takes them so, it raises `NeedsOneSizeError`.
    Any other tensor may be None.

    Args:
        shapes: Takes the same arguments and gives empty results, for compilers.
        example: Turns a tiny batch and a call's options into arguments, on which a Triton kernel
            is compared with the reference before "auto" trusts it.
        backward: If False, or False for a call's options, the reference serves where gradients are
            needed.
        by_autograd: Whether, with these options, the backward kernels leave a part to autograd.
            A compiled graph then takes the reference, whose many small steps it can fuse.
        per_image: The options that have a value for each image of a packed list.
    """

    def decorate(reference: Callable[..., R]) -> Callable[..., R]:
        on_gpu = example is not None
        has_backward = backward if callable(backward) else lambda _: backward

        @functools.wraps(reference)
        def operation(*tensors: Any, **options: Any) -> R:
            if torch.compiler.is_compiling():
                whole = has_backward(options) and not by_autograd(options)
                kept = in_kernels(options.get("interpolation"))
                kept = kept and _stays_whole(tensors, on_gpu, whole)
                return (operator if kept else reference)(*tensors, **options)
            if (seen := prepared.calls.get()) is not None:
                seen.append((operation, tensors, options))
            if type(tensors[0]) is Packed:
                return _on_list(op, tensors[0], tensors[1:], options)
            result = _dispatch(op, tensors, options)
            return reference(*tensors, **options) if result is None else result

        op = _Operation(operation, reference, example, has_backward, per_image)
        serve, gradients = functools.partial(_dispatch, op), functools.partial(_replay, op)
        operator = operators.define(reference, shapes, serve, gradients)
        return operation

    return decorate


def select(
    op: _Operation, chosen: str, x: Tensor, options: Options, needs_grad: bool, way: str = "forward"
) -> str:
    """The back end whose kernel gets a call, or "reference". This is the one place that chooses.

    A forced back end that cannot take `x` raises, and so does a kernel that fails its first check.
    """
    name = back_end_for(chosen, x)
    reason = why_chosen() if chosen == "reference" else obstacle_to(name, x, options, needs_grad)
    if chosen not in ("auto", "reference"):
        check_forced(name, reason)
    if reason:
        pass
    elif chosen == "auto" and is_retired(name, options):
        reason = f"{name} has failed before"
    elif needs_grad and not op.backward(options):
        reason = "autograd must see its steps"
    elif op.function not in kernels_of(name):
        reason = f"{name} has no kernel for the whole of it"
    elif x.numel() == 0:
        reason = "the batch is empty"
    elif name == "triton" and chosen == "auto" and not _trusted(op, x, options, needs_grad):
        reason = "the kernel cannot be checked now"
    else:
        return name
    log(op.name, way, "reference", reason)
    return "reference"


def _on_list(op: _Operation, packed: Packed, tensors: Sequence[Tensor], options: Options) -> Any:
    chosen = chosen_now()
    values = packed.values
    result = None
    try:
        name = select(op, chosen, like(packed), options, any_needs_grad(tensors))
        kernel = None if name == "reference" else kernels_of(name)[op.function]
        if kernel and kernel.lists and not any_needs_grad(tensors):
            if name == "triton" and isinstance(values, list):
                values = values.end_to_end
            result = _serve(
                name,
                op,
                "forward",
                packed,
                options,
                chosen != "auto",
                lambda: kernel.forward(values, *tensors, **options, sizes=packed.sizes),
                lambda: binaries.on_last(op.reference, packed, tensors, options, op.per_image),
            )
    except Exception:
        # Size by size, the fault is found again, and put down to the call or the kernel.
        if chosen != "auto":
            raise
    if result is None:
        raise NeedsOneSizeError
    return result


def _stays_whole(tensors: Tensors, on_gpu: bool, backward: bool) -> bool:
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


def _with_fallback(
    chosen: str, x: Tensor, options: Options, kernel: Callable[[], R], reference: Callable[[], R]
) -> R:
    """The one policy for a failure: under "auto" the reference serves, and the back end retires."""
    try:
        return kernel()
    except Exception as error:
        if chosen != "auto" or isinstance(error, MemoryError | torch.OutOfMemoryError):
            raise
        result = reference()  # If the call is at fault, this raises and the back end is kept.
        retire(back_end_for(chosen, x), options, error)
        return result


def _dispatch(op: _Operation, tensors: Tensors, options: Options) -> Any:
    """A kernel's result, or None where the reference must serve."""
    x = tensors[0]
    needs_grad = any_needs_grad(tensors)
    chosen = chosen_for(op.name, x, needs_grad)
    kept: list | None = [] if needs_grad else None

    def by_kernel() -> tuple[str, Any]:
        name = select(op, chosen, x, options, needs_grad)
        return name, None if name == "reference" else _result(name, op, tensors, options, kept)

    def by_reference() -> tuple[str, Any]:
        with backend("reference"):
            return "reference", op.reference(*tensors, **options)

    name, result = _with_fallback(chosen, x, options, by_kernel, by_reference)
    if name == "reference" or kept is None or result is None:
        return result
    # A checkpoint ends its recomputation by raising from here, which is no fault of the kernel's.
    gradients = functools.partial(_gradients, name, op, options, chosen_now() == "auto", kept)
    return WithGradients.apply((result, gradients), *tensors)


def _serve(
    name: str,
    op: _Operation,
    way: str,
    x: Batch,
    options: Options,
    forced: bool,
    kernel: Callable[[], Any],
    reference_of_last: Callable[[], Any],
) -> Any:
    """What a kernel gives, or None if it declines, is not worth compiling or fails its check."""
    if name == "triton" and not forced:
        result = binaries.checked(kernel, reference_of_last)
        reason = "the kernel declines, or has not passed its check"
    else:
        try:
            result = kernel()
            reason = "the kernel declines"
        except NotCachedError:
            result = compiling.if_it_pays(kernel, (op.name, way, options.get("method")), x, forced)
            reason = "the kernel is not worth compiling yet"
    if result is None:
        log(op.name, way, "reference", reason)
    else:
        log(op.name, way, name, why_chosen() if forced else "it can")
    return result


def _result(
    name: str, op: _Operation, tensors: Tensors, options: Options, kept: list | None
) -> Any:
    """There is a list to keep tables in if gradients are needed."""
    kernel = kernels_of(name)[op.function]
    x = tensors[0]
    forced = chosen_now() != "auto"
    keywords = options | {"kept": kept} if kernel.keeps else options
    with _AS_IT_IS if kept is None else torch.no_grad():
        result = _serve(
            name,
            op,
            "forward",
            x,
            options,
            forced,
            lambda: kernel.forward(*tensors, **keywords),
            lambda: op.reference(*binaries.of_last(tensors, x), **options),
        )
        if result is None and not forced and (kept is not None or name == "numba"):
            # It stands in for the kernel: autograd saves the same whether or not that is ready.
            with within("reference"):
                result = op.reference(*tensors, **options)
            if kept:
                kept.clear()
    return result


def _gradients(
    name: str,
    op: _Operation,
    options: Options,
    automatic: bool,
    kept: list,
    grads: Grads,
    tensors: Tensors,
    needed: Sequence[bool],
) -> Grads:
    """By the backward kernel of back end `name`, or by autograd through the reference."""
    reference = functools.partial(op.reference, **options)
    x = tensors[0]

    def of_last() -> Grads:
        last = zip(binaries.of_last(tensors, x), needed, strict=True)
        return pull_back(reference, binaries.of_last(grads, x), leaves(last), needed)

    def by(name: str) -> Grads:
        kernel = None if name == "reference" else kernels_of(name)[op.function]
        found = None
        if kernel and kernel.backward:
            keywords = options | {"kept": kept} if kernel.keeps else options
            call = functools.partial(kernel.backward, grads, *tensors, **keywords)
            with backend(name):
                found = _serve(name, op, "backward", x, options, not automatic, call, of_last)
        if found is None:
            with backend("auto" if automatic and name != "reference" else name):
                return pull_back(reference, grads, tensors, needed)
        return [g if need else None for g, need in zip(found, needed, strict=True)]

    if name == "reference" or (automatic and is_retired(name, options)):
        return by("reference")
    if not is_first_order(grads):
        log(op.name, "backward", "reference", "autograd must see its steps")
        return by("reference")
    chosen = "auto" if automatic else name
    return _with_fallback(chosen, x, options, lambda: by(name), lambda: by("reference"))


def _replay(
    op: _Operation, options: Options, grads: Grads, tensors: Tensors, needed: Sequence[bool]
) -> Grads:
    """`_gradients` in a compiled graph, where the forward pass left no word of its back end."""
    chosen = chosen_now()
    choose = functools.partial(select, op, chosen, tensors[0], options, True, "backward")
    name = _with_fallback(chosen, tensors[0], options, choose, lambda: "reference")
    return _gradients(name, op, options, chosen == "auto", [], grads, tensors, needed)


def _trusted(op: _Operation, x: Tensor, options: Options, needs_grad: bool) -> bool:
    """Whether the Triton kernel has matched the reference on this device. Raises if it differs."""
    # Flags switch code on and off, so each setting of them meets the example.
    values = *options.values(), *options.get("options", ())
    flags = tuple([v if v in (0, 1) else None for v in values])
    maps = options.get("curve"), bool(options.get("ranges"))
    key = (op.name, options.get("method"), x.device, x.dtype, needs_grad, flags, maps)
    if key not in _verified:
        if op.example is None or is_capturing(x):
            return False
        from .verify import compare

        kernel = within("triton")(functools.partial(_dispatch, op))
        example = functools.partial(op.example, **options)
        compare(kernel, within("reference")(op.reference), example, x, needs_grad)
        _verified.add(key)
    return True
