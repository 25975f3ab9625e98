"""`normalize_elastic` on Triton: a launch for each of a method's chains, and one to resample."""

import functools
import math
from typing import Any

from torch import Tensor

from ...dispatch import Options
from ...dispatch.packing import Sizes, channels_in
from ...solves.elastic import METHODS
from .calls import sample
from .chains import chain_need, run_chain, suits
from .layout import count_images, each_size
from .slices import in_slices

Size = tuple[int, int]


@functools.lru_cache(256)
def _arguments(method: str, options: tuple[float, ...]) -> list[Options]:
    """Each chain's keywords for `run_chain`."""
    steps = METHODS[method]
    shares = zip(steps.chains, steps.split(options), strict=True)
    return [{"method": step.name, "options": own} for step, own in shares]


@functools.lru_cache(2**14)
def _scratch(image: Size, method: str, options: tuple[float, ...], size: Size) -> int:
    """The planes that the steps hand on, and the scratch of the one that takes most."""
    steps = zip((image, image, size), _arguments(method, options), strict=False)
    needs = [chain_need(1, *sides, **arguments) for sides, arguments in steps]
    return math.prod(image) + math.prod(size) + max(needs)


def _need(_: int, height: int, width: int, __: Tensor | None, **options: object) -> int:
    return _scratch((height, width), options["method"], options["options"], options["size"])


@in_slices(_need)
def _normalize(
    x: Tensor,
    after: Tensor | None,
    *,
    method: str,
    options: tuple[float, ...],
    sizes: Sizes = (),
    **sampling: Any,
) -> Tensor | None:
    solve, *around = _arguments(method, options)
    none = x.new_empty(0)
    if around:
        x = run_chain(x, none, **around[0], sizes=sizes)[0]
    shifts, numbers = run_chain(x, none, **solve, sizes=sizes)
    y = sample(x, numbers[:, :9], shifts, after, None, curve="elastic", sizes=sizes, **sampling)
    return run_chain(y, none, **around[1])[0] if around else y


def normalize_elastic(x: Tensor, after: Tensor | None, *, sizes: Sizes = (), **options: Any) -> Any:
    steps = METHODS[options["method"]]
    count = count_images(x, sizes)
    if not suits(steps.solve, each_size(x, sizes), channels_in(x, sizes), count):
        return None
    if steps.around and not suits(steps.around[1], (options["size"],), 1, count):
        return None
    return _normalize(x, after, sizes=sizes, **options)
