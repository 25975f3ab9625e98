"""Take position, size, slant, rotation and perspective out of handwriting and shapes."""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import features as features
    from . import metrics as metrics
    from . import strokes as strokes
    from . import transforms as transforms
    from . import viz as viz
    from ._api import *  # noqa: F403

__version__ = "0.4.0"

# These are imported one by one, as some are slow to.
_LAZY = ("features", "metrics", "strokes", "transforms", "viz")


def _names() -> dict[str, Any]:
    """Importing torch takes seconds, which `torchnorm --help` should not."""
    api = importlib.import_module("._api", __name__)
    globals().update({name: getattr(api, name) for name in api.__all__}, __all__=api.__all__)
    return globals()


if not TYPE_CHECKING:  # A type checker should still find a wrong name.

    def __getattr__(name: str) -> Any:
        if (
            name.isidentifier()
            and name[0] != "_"
            and importlib.util.find_spec(f"{__name__}.{name}")
        ):
            return importlib.import_module(f".{name}", __name__)
        if (name == "__all__" or not name.startswith("_")) and name in _names():
            return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_names()["__all__"], *_LAZY])
