"""Any method whose chain finds a matrix and an `Elastic`, as one operation that also resamples."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from torch import Tensor

from ..dispatch import Options, accelerated
from ..dispatch.chains import FusedChain
from ..dispatch.packing import Batch
from ..formulas import Flag, Plane
from ..warp.elastic import KNOTS, Elastic
from ..warp.jitter import After
from ..warp.maps import Level
from ..warp.matrices import NineEntries
from ..warp.resample import Form, example_after, resample

#: Every such method by name, since an operator's arguments cannot be functions.
METHODS: dict[str, "ElasticMethod"] = {}
#: The frame that a GPU's check solves for.
EXAMPLE_FRAME = {"rows": 12, "columns": 10}


class ElasticMaps(NamedTuple):
    """What the chain returns."""

    shifts: Plane  # The data of the `Elastic`, as eight rows.
    matrix: NineEntries  # It comes first, and keeps rows horizontal.
    valid: Flag


def maps_of(found: ElasticMaps) -> tuple[Level, Elastic]:
    """For the result of the fused chain."""
    matrix: Any = found.matrix
    return Level(matrix.view(-1, 3, 3)), Elastic(found.shifts.view(-1, 2, 4, KNOTS))


@dataclasses.dataclass(frozen=True, eq=False)
class ElasticMethod:
    """A `solve` into a frame of `rows` and `columns`, and the resampling of the image.

    Or two more chains stand `around` those steps. The first makes a plane of a grey image, which
    the solve must leave as it is and which is resampled. The second finishes the result.
    """

    name: str
    solve: FusedChain
    around: tuple[FusedChain, ...] = ()

    def __post_init__(self) -> None:
        METHODS[self.name] = self

    @property
    def chains(self) -> tuple[FusedChain, ...]:
        return self.solve, *self.around

    def __call__(
        self,
        x: Batch,
        after: After | None,
        background: tuple[float, ...],
        interpolation: str,
        antialias: bool,
        **options: Any,
    ) -> Tensor:
        """The output for (B, C, H, W) or a packed list. `options` are those of all the chains."""
        return normalize_elastic(
            x,
            after and after.data,
            method=self.name,
            options=tuple([1.0 * options[name] for step in self.chains for name in step.options]),
            ranges=after.ranges if after else (),
            size=after.size if after else (options["rows"], options["columns"]),
            background=background,
            interpolation=interpolation,
            antialias=antialias,
        )

    def split(self, options: Sequence[float]) -> list[tuple[float, ...]]:
        """Each chain's share of the operation's options."""
        shares, start = [], 0
        for step in self.chains:
            shares.append(tuple(options[start : start + len(step.options)]))
            start += len(step.options)
        return shares

    def size_for(self, size: Sequence[int], options: Sequence[float]) -> tuple[int, int]:
        """That of the result, if the resampling has this `size`."""
        if not self.around:
            return size[0], size[1]
        return self.around[1].size_for(size[0], size[1], self.split(options)[2])


def _shapes(
    x: Tensor, *_: object, method: str, options: Sequence[float], size: Sequence[int], **__: object
) -> Tensor:
    steps = METHODS[method]
    like = x.new_empty(0).float() if steps.around else x
    return like.new_empty(*x.shape[:2], *steps.size_for(size, options))


def _example(x: Tensor, **options: Any) -> tuple[tuple[Tensor | None, ...], Options]:
    steps = METHODS[options["method"]]
    shares = zip(steps.chains, steps.split(options["options"]), strict=True)
    small = {
        "options": tuple(value for step, own in shares for value in step.for_example(own)),
        "size": tuple(EXAMPLE_FRAME.values()),
        "background": options["background"][:1],
        "interpolation": "bilinear",
    }
    x = steps.around[0].example(x)[0] if steps.around else x
    return (x, example_after(x, options)), options | small


@accelerated(_shapes, _example, backward=False)
def normalize_elastic(
    x: Tensor,
    after: Tensor | None,
    *,
    method: str,
    options: Sequence[float],
    ranges: Sequence[float],
    size: Sequence[int],
    background: Sequence[float],
    interpolation: str,
    antialias: bool,
) -> Tensor:
    """(B, C, H, W) through the maps that a method finds, and then through `after`."""
    steps = METHODS[method]
    shares = zip(steps.chains, steps.split(options), strict=True)
    named = [dict(zip(step.options, own, strict=True)) for step, own in shares]
    if steps.around:
        x = steps.around[0](x, None, **named[1])
    matrix, elastic = maps_of(steps.solve(x, None, **named[0]))
    form = Form(matrix.data, elastic.data, after, "elastic", tuple(ranges))
    y = resample(x, form, size, interpolation, antialias, background)
    return steps.around[1](y, None, **named[2]) if steps.around else y
