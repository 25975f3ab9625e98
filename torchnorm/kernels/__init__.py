"""Fast twins of the reference operations, and the choice between them."""

from .dispatch import accelerated, backend, cpu_kernel, is_plain_call, on_list, require_reference

__all__ = ["accelerated", "backend", "cpu_kernel", "is_plain_call", "on_list", "require_reference"]
