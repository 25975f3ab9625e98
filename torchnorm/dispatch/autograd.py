"""Autograd for kernels: a kernel's first derivative, and the reference for all else."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

Grads = Sequence[Tensor | None]


class WithGradients(torch.autograd.Function):
    """Attach a backward pass, (grads, tensors, needed) -> grads, to a kernel's result."""

    @staticmethod
    def forward(ctx: Any, call: tuple, *tensors: Tensor | None) -> Any:
        result, ctx.gradients = call
        ctx.save_for_backward(*tensors)
        # Zeros for the gradient of `valid` would cost a launch.
        ctx.set_materialize_grads(False)
        results = result if isinstance(result, tuple) else (result,)
        ctx.kinds = [(y.shape, y.dtype) for y in results]
        return result

    @staticmethod
    def backward(ctx: Any, *grads: Tensor | None) -> tuple[Tensor | None, ...]:
        tensors = ctx.saved_tensors
        grads = tuple(
            tensors[0].new_zeros(shape, dtype=dtype) if g is None and dtype.is_floating_point else g
            for g, (shape, dtype) in zip(grads, ctx.kinds, strict=True)
        )
        return None, *ctx.gradients(grads, tensors, ctx.needs_input_grad[1:])


def is_first_order(grads: Grads) -> bool:
    """Whether a kernel can take these: no graph is being built, and they have storage to read.

    Vectorized Jacobians send gradients that have none.
    """
    stored = all(grad is None or torch._C._has_storage(grad) for grad in grads)
    return stored and not (torch.is_grad_enabled() or torch._C._are_functorch_transforms_active())


def leaves(pairs: Iterable[tuple[Any, bool]]) -> list[Any]:
    """Each tensor cut from its graph, and needing a gradient if its flag says so."""
    return [None if t is None else t.detach().requires_grad_(need) for t, need in pairs]


def pull_back(
    function: Callable, grads: Grads, tensors: Sequence[Any], needed: Sequence[bool]
) -> Grads:
    """Run `function` again under autograd, for the gradients of the `needed` tensors."""
    graph = torch.is_grad_enabled()
    with torch.enable_grad():
        # One argument may depend on another; aliases keep these derivatives partial.
        tensors = [None if t is None else t.view_as(t) for t in tensors]
        result = function(*tensors)
    outputs = result if isinstance(result, tuple) else (result,)
    pairs = [
        (y, g) for y, g in zip(outputs, grads, strict=True) if y.requires_grad and g is not None
    ]
    if not pairs:
        return [None] * len(tensors)
    found = iter(
        torch.autograd.grad(
            [y for y, _ in pairs],
            [t for t, need in zip(tensors, needed, strict=True) if need],
            [g for _, g in pairs],
            create_graph=graph,
            allow_unused=True,
        )
    )
    return [next(found) if need else None for need in needed]
