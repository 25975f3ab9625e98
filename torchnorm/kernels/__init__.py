"""Fast twins of the reference operations, and the choice between them."""

from .dispatch import accelerated, backend, require_reference

__all__ = ["accelerated", "backend", "require_reference"]
