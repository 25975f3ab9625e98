"""Operations, and the choice between their reference in torch and a back end's kernel."""

from .choice import Kernel, Options, backend, is_plain_call
from .compiling import NotCachedError
from .serving import accelerated

__all__ = ["Kernel", "NotCachedError", "Options", "accelerated", "backend", "is_plain_call"]
