"""Operations, and the choice between their reference in torch and a back end's kernel."""

from .choice import Kernel, backend, in_kernels, is_plain_call, prepared_kernel
from .compiling import NotCachedError
from .serving import accelerated

__all__ = [
    "Kernel",
    "NotCachedError",
    "accelerated",
    "backend",
    "in_kernels",
    "is_plain_call",
    "prepared_kernel",
]
