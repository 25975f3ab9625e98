"""Operations as operators of `torch.library`, which a compiled graph calls and does not open."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .autograd import Grads, leaves
from .choice import Options

_LIBRARY = torch.library.Library("torchnorm", "FRAGMENT")


def _define(name: str, schema: str, function: Callable, shapes: Callable) -> Any:
    _LIBRARY.define(name + schema)
    _LIBRARY.impl(name, function, "CompositeExplicitAutograd")
    _LIBRARY.impl(name, shapes, "Meta")
    return getattr(torch.ops.torchnorm, name).default


def _frozen(options: Options) -> Options:
    """torch hands sequences over as lists, and kernels cache by their options."""
    return {key: tuple(v) if isinstance(v, list) else v for key, v in options.items()}


def define(reference: Callable, shapes: Callable, serve: Callable, gradients: Callable) -> Any:
    """The operator torchnorm::<name> with the arguments of `reference`, and <name>_backward.

    `serve(tensors, options)` gives a kernel's result or None, and
    `gradients(options, grads, tensors, needed)` the gradients.
    """
    name = reference.__name__
    schema = torch.library.infer_schema(reference, mutates_args=())
    keywords = schema[schema.index(", *") : schema.index(") ->")] if ", *" in schema else ""

    def forward(*tensors: Tensor, **options: object) -> Any:
        options = _frozen(options)
        if (result := serve(tensors, options)) is None:
            result = reference(*tensors, **options)
        if isinstance(result, Tensor):
            return result.contiguous()
        return tuple(y.contiguous() for y in result)

    def backward(
        grads: Grads, tensors: Sequence[Tensor], needed: list[bool], **options: object
    ) -> Any:
        # An operator runs with autograd switched off, and formulas need it back.
        with torch.inference_mode(False), torch.no_grad():
            own = leaves(zip(tensors, needed, strict=True))
            found = gradients(_frozen(options), grads, own, needed)
        return [
            t.new_zeros(t.shape) if g is None else g.to(t.dtype).contiguous()
            for t, g, need in zip(tensors, found, needed, strict=True)
            if need
        ]

    def backward_shapes(
        _: Grads, tensors: Sequence[Tensor], needed: list[bool], **__: object
    ) -> Any:
        return [t.new_empty(t.shape) for t, need in zip(tensors, needed, strict=True) if need]

    backward_schema = f"(Tensor?[] grads, Tensor?[] tensors, bool[] needed{keywords}) -> Tensor[]"
    operator = _define(name, schema, forward, shapes)
    backward_operator = _define(f"{name}_backward", backward_schema, backward, backward_shapes)

    def remember(ctx: Any, inputs: Any, output: Any, keyword_only_inputs: Any = None) -> None:
        ctx.save_for_backward(*inputs)
        ctx.options = keyword_only_inputs or {}

    def differentiate(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
        tensors = ctx.saved_tensors
        needed = ctx.needs_input_grad[: len(tensors)]
        if torch.is_grad_enabled():
            return tuple(gradients(_frozen(ctx.options), grads, tensors, needed))
        found = iter(backward_operator(grads, tensors, needed, **ctx.options))
        return tuple(next(found) if need else None for need in needed)

    torch.library.register_autograd(operator, differentiate, setup_context=remember, lib=_LIBRARY)
    return operator
