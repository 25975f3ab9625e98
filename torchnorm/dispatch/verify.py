"""A kernel's check against the reference, before "auto" uses it on a device."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from .._numeric import to_dtype
from .autograd import leaves


def _tiny_batch(like: Tensor) -> Tensor:
    """A slanted stroke with a flag, clean and on noisy light paper.

    It has no symmetry for rounding to break either way, and leaves the random generators alone.
    """
    y, x = torch.meshgrid(*(torch.arange(n, device="cpu") * 1.0 for n in (13, 11)), indexing="ij")
    stroke = (1.9 - (x - 2.3 - 0.43 * y).abs()).clamp(0, 1) * ((y > 1) & (y < 11))
    stroke = torch.maximum(stroke, (1.4 - (y - 3.2).abs()).clamp(0, 1) * ((x > 3) & (x < 9)))
    batch = torch.stack([200 * stroke, 230 - 170 * stroke + 4 * torch.sin(x * x + 7 * y)])[:, None]
    batch = batch / 255 if like.dtype == torch.bool else batch
    return to_dtype(batch, like.dtype).to(like.device)


def _results(function: Callable, tensors: tuple, options: dict, needs_grad: bool) -> Any:
    wanted = [needs_grad and t is not None and t.is_floating_point() for t in tensors]
    result = function(tensors := tuple(leaves(zip(tensors, wanted, strict=True))), options)
    if result is None:
        return None
    outputs = list(result) if isinstance(result, tuple) else [result]
    live = [y for y in outputs if y.requires_grad]
    if live:
        weights = [torch.arange(y.numel(), device=y.device).sin().view_as(y).to(y) for y in live]
        inputs = [t for t, need in zip(tensors, wanted, strict=True) if need]
        outputs += torch.autograd.grad(live, inputs, weights, materialize_grads=True)
    return [y.detach() for y in outputs]


def compare(
    kernel: Callable, reference: Callable, example: Callable, like: Tensor, needs_grad: bool
) -> None:
    """Raise unless both give the same outputs, and the same gradients if those are needed."""
    tensors, options = example(_tiny_batch(like))
    # Hooks of the caller's, such as a checkpoint's, must not see this graph.
    hooks = torch.autograd.graph.saved_tensors_hooks(lambda t: t, lambda t: t)
    with hooks, torch.set_grad_enabled(needs_grad):
        found = _results(kernel, tensors, options, needs_grad)
        wanted = _results(lambda t, o: reference(*t, **o), tensors, options, needs_grad)
    for a, b in zip(found or (), wanted, strict=found is not None):
        if not b.numel():
            continue
        scale = b.float().abs().max().item()
        share = 0.03 if like.element_size() == 2 else 0.002
        allowed = share * scale if b.is_floating_point() else float(b.dtype != torch.bool)
        difference = (a.float() - b.float()).abs().max().item()
        if not difference <= allowed:
            raise RuntimeError(f"the kernel differs from the reference by {difference:g}")
