"""Autograd for kernels: a fused first derivative, and the reference for all higher ones."""

from typing import Any

import torch
from torch import Tensor


class Fused(torch.autograd.Function):
    """Attach a kernel's backward pass to the result that its forward pass gave."""

    @staticmethod
    def forward(ctx: Any, call: tuple, *tensors: Tensor) -> Any:
        result, ctx.kernel, ctx.reference, ctx.options = call
        ctx.save_for_backward(*tensors)
        return result

    @staticmethod
    def backward(ctx: Any, *grads: Tensor) -> tuple[Tensor | None, ...]:
        tensors, needed = ctx.saved_tensors, ctx.needs_input_grad[1:]
        graph = torch.is_grad_enabled()
        if not graph and not any(map(_is_batched, grads)):
            found = ctx.kernel(grads, *tensors, **ctx.options)
            if found is not None:
                return None, *(g if need else None for g, need in zip(found, needed, strict=True))

        with torch.enable_grad():
            # One argument may depend on another; aliases keep these derivatives partial.
            tensors = [t.view_as(t) for t in tensors]
            result = ctx.reference(*tensors, **ctx.options)
        outputs = result if isinstance(result, tuple) else (result,)
        pairs = [(y, g) for y, g in zip(outputs, grads, strict=True) if y.requires_grad]
        found = iter(
            torch.autograd.grad(
                [y for y, _ in pairs],
                [t for t, need in zip(tensors, needed, strict=True) if need],
                [g for _, g in pairs],
                create_graph=graph,
                allow_unused=True,
            )
        )
        return None, *(next(found) if need else None for need in needed)


def _is_batched(grad: Tensor) -> bool:
    """Vectorized Jacobians send gradients that have no storage for a kernel to read."""
    return not torch._C._has_storage(grad) or torch._C._are_functorch_transforms_active()
