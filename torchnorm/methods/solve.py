"""Where `solve` was first released. It lives in `torchnorm.solves`."""

from ..solves.solve import Solve, solve

__all__ = ["Solve", "solve"]
