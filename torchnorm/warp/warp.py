"""Warp: a batch of geometric maps that moves images, masks, points and boxes alike."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor

from .. import _inputs as inputs
from .._inputs import Colour, Size
from .._numeric import constant, indices, steps, to_float, working_dtype
from .._options import CheckedOptions, a_size, check_stored, one_of, optional
from ..dispatch.lists import Places, sample_list
from ..dispatch.packing import Batch, Packed, largest, like, one_size
from ..ink.background import Background
from ..reading import Images, admit, is_foreign
from . import maps as planar
from .corners import check_corners, onto_frame
from .elastic import Elastic
from .fill import Fill
from .polar import Cartesian, Polar
from .resample import INTERPOLATIONS, Form, normal_form, resample
from .sampler import LEVEL
from .sharing import is_worth_sharing, resample_many, unexpanded
from .widths import Widths

# Straight edges bend under a warp that is no matrix, so boxes follow this many points of each.
_EDGE_POINTS = 17


class Warp(CheckedOptions):
    """A batch of maps from input pixels to the pixels of a `size` frame.

    x is the column and y the row, with pixel centres on integers, as in OpenCV and kornia.
    Normalizers make warps with `estimate`, and this makes one by hand.

    Args:
        matrix: (..., 3, 3), from input pixels to output pixels.
        size: The output's side, or its (height, width).
        input_size: The frame that `inverse` maps back to.
        valid: (...,), False where there was no ink to measure.
        fill, interpolation, antialias: The defaults of a call, as in `functional.warp`.

    A call maps (..., C, H, W) -> (..., C, *size).

    >>> double = Warp(torch.tensor([[2.0, 0, 0], [0, 2, 0], [0, 0, 1]]), 8, input_size=4)
    >>> double(torch.ones(1, 4, 4)).shape
    torch.Size([1, 8, 8])
    >>> (double.inverse() @ double).points(torch.tensor([[1.0, 3.0]])).tolist()
    [[1.0, 3.0]]
    """

    size: tuple[int, int]
    _fill = Fill((0.0,))
    _widths: Widths | None = None
    #: The shape and dtype of the one image that all its maps belong to, if there is one.
    _image: tuple[tuple[int, ...], torch.dtype] | None = None

    _checks: ClassVar = {
        "size": a_size,
        "input_size": optional(a_size),
        "fill": inputs.check_colour,
        "interpolation": one_of(INTERPOLATIONS),
        "antialias": inputs.check_flag,
    }

    def __init__(
        self,
        matrix: Tensor,
        size: Size,
        *,
        input_size: Size | None = None,
        valid: Tensor | None = None,
        fill: Colour = 0,
        interpolation: str = "bilinear",
        antialias: bool = True,
    ) -> None:
        matrix = to_float(inputs.check_tensor("matrix", matrix))
        if matrix.shape[-2:] != (3, 3):
            raise ValueError(f"matrix must be (..., 3, 3); got {tuple(matrix.shape)}")
        if valid is None:
            valid = torch.ones_like(matrix[..., 0, 0], dtype=torch.bool)
        self._maps: tuple[planar.Map, ...] = (planar.Matrix(matrix),)
        self.valid = _check_valid(valid, matrix.shape[:-2])
        self.size, self.input_size, self.fill = size, input_size, fill  # type: ignore[assignment]
        self.interpolation, self.antialias = interpolation, antialias

    @classmethod
    def from_corners(cls, corners: Any, size: Size, **options: Any) -> "Warp":
        """The homography that takes a quadrilateral, such as a sheet in a photo, to a whole frame.

        Args:
            corners: (..., 4, 2): x and y, clockwise from the top left. They go to the outer corners
                of the frame's corner pixels, so those of an image itself begin with (-0.5, -0.5).
            size: The output's side, or its (height, width).
            options: `input_size`, `valid`, `fill`, `interpolation` or `antialias`, as for `Warp`.

        >>> warp = Warp.from_corners([[10, 10], [50, 12], [60, 90], [5, 80]], (40, 30))
        >>> (warp.points(torch.tensor([60.0, 90])) + 0.5).round().tolist()
        [30.0, 40.0]
        """
        rows, columns = inputs.check_size(size)
        return cls(onto_frame(check_corners("corners", corners), rows, columns), size, **options)

    @staticmethod
    def stack(warps: Sequence["Warp"]) -> "Warp":
        """Warps of one shape, size and kind as a batch, such as those of a list's images.

        The defaults of a call are the first one's, and `input_size` covers them all.

        >>> Warp.stack([Warp(torch.eye(3), 8), Warp(2 * torch.eye(3), 8)])
        Warp(shape=(2,), size=(8, 8))
        """
        kinds = {(w.shape, w.size, *[s.data.shape for s in w.maps]) for w in warps}
        if len(kinds) != 1:
            raise ValueError(f"warps must be one or more of one shape, size and kind; got {warps}")
        return concatenate([warp.reshape((1, *warp.shape)) for warp in warps])

    def _with(self, **attributes: object) -> "Warp":
        """A copy with other attributes, which need no checks."""
        warp = object.__new__(type(self))
        warp.__dict__.update({**self.__dict__, **attributes})
        return warp

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state if "_fill" in state else _migrated(dict(state)))
        check_stored(self)

    @property
    def fill(self) -> Background:
        """What a call puts beyond the image's edges: "auto" for its paper, or a colour."""
        return self._fill.colour

    @fill.setter
    def fill(self, colour: Background) -> None:
        self._fill = Fill(colour, self._fill.of_page)

    @property
    def shape(self) -> torch.Size:
        """The batch's shape."""
        return self.valid.shape

    @property
    def maps(self) -> tuple[planar.Map, ...]:
        """Its steps from input to output, each a `Map` of `torchnorm.warp.maps`."""
        return self._maps

    @property
    def is_matrix(self) -> bool:
        """Whether it has a `matrix`."""
        return len(self._maps) == 1 and isinstance(self._maps[0], planar.Matrix)

    @property
    def widths(self) -> Tensor:
        """(...,): how many columns each word or line fills. Any other image fills them all."""
        if self._widths is None:
            return torch.full_like(self.valid, self.size[1], dtype=torch.long)
        columns, rows, later = self._widths
        if later:
            zero = torch.zeros_like(columns)
            box = torch.stack([zero, zero, columns, zero + rows], -1)[..., None, :]
            box = self._with(_maps=planar.merged(later)).boxes(box)
            columns = box[..., 0, 2].ceil().clamp(1, self.size[1])
        return columns.long()

    @property
    def matrix(self) -> Tensor:
        """(..., 3, 3), from input pixels to output pixels."""
        if not self.is_matrix:
            raise ValueError(
                "no matrix expresses this warp, which bends straight lines. "
                "Use warp(x), warp.points(p) and warp.inverse()"
            )
        return self._maps[0].data

    def __call__(
        self,
        x: Images,
        *,
        interpolation: str | None = None,
        fill: Colour | None = None,
        antialias: bool | None = None,
    ) -> Tensor:
        """Resample (..., C, H, W) images, (..., H, W) masks, or whatever a normalizer takes.

        Leading dimensions broadcast against the warp's. `fill="auto"` is the paper colour of `x`.
        A torchvision `Mask` defaults to "nearest" and a fill of 0.
        """
        if type(x).__name__ == "Mask" and type(x).__module__.startswith("torchvision"):
            interpolation = "nearest" if interpolation is None else interpolation
            fill = 0 if fill is None else fill
        warp = self
        if not (interpolation is None and fill is None and antialias is None):
            warp = self.replace(fill=fill, interpolation=interpolation, antialias=antialias)
        if isinstance(x, (list, tuple)) or getattr(x, "is_nested", False):
            return warp._call_list(self._admit(x))
        if is_foreign(x) or torch.jit.is_tracing():
            x = self._admit(x)
            # A picture's channels must not be taken for one mask a warp.
            x = x.expand(*self.shape, -1, -1, -1) if x.ndim == 3 else x

        x = inputs.check_tensor("x", x)
        given, shape = x.shape, self.shape
        if len(given) > 2 and given[-3] == 0:  # The masks of a sample with no instances.
            return x.new_empty(*given[:-2], *self.size)
        plain = len(given) == 2 or (len(given) == len(shape) + 2 and given[:-2] == shape)
        if plain and len(given) == 3 and self._image == (given, x.dtype):
            plain = False  # Three objects in an RGB image: its channels are not their masks.
        x = inputs.check_images(x.unsqueeze(-3) if plain else x)
        if x.shape[:-3] != shape:
            shape = self._broadcast("x", x.shape[:-3])
            x, warp = x[(None,) * (len(shape) + 3 - x.ndim)], warp.expand(shape)
        x = unexpanded(x)
        if x.shape[:-3] == shape:
            y = warp._render(x)
        elif 0 not in shape and is_worth_sharing(x, self.size):
            y = warp._render_shared(x)
        else:
            y = warp._render(x.expand(*shape, *x.shape[-3:]))
        return y.squeeze(-3) if plain else y

    def points(self, points: Tensor) -> Tensor:
        """Map (..., N, 2) points, or one point (2,), given as x and y."""
        points = self._coordinates("points", points, 2)
        x, y = self._forward(*torch.atleast_2d(points).unbind(-1))
        mapped = torch.stack([x, y], -1)
        return mapped if points.ndim > 1 else mapped[..., 0, :]

    def boxes(self, boxes: Tensor) -> Tensor:
        """Map (..., N, 4) boxes, or one box (4,), to the upright boxes around their images.

        A box is (x1, y1, x2, y2) on pixel edges, as in torchvision: (0, 0, W, H) is the image.
        """
        boxes = self._coordinates("boxes", boxes, 4)
        x1, y1, x2, y2 = (torch.atleast_2d(boxes) - 0.5)[..., None].unbind(-2)
        count = 2 if self.is_matrix else _EDGE_POINTS
        t = steps(count, boxes) / (count - 1)
        zero = torch.zeros_like(t)
        x = torch.lerp(x1, x2, torch.cat([t, t, zero, zero + 1]))
        y = torch.lerp(y1, y2, torch.cat([zero, zero + 1, t, t]))
        x, y = (c.unflatten(-1, x.shape[-2:]) for c in self._forward(x.flatten(-2), y.flatten(-2)))
        mapped = torch.stack([x.amin(-1), y.amin(-1), x.amax(-1), y.amax(-1)], -1) + 0.5
        if isinstance(self._maps[-1], Polar):  # A box about the centre has every angle.
            cx, cy = self.inverse().points(constant([[0, -0.5]], mapped))[..., None].unbind(-2)
            about = (x1 < cx) & (cx < x2) & (y1 < cy) & (cy < y2)
            whole = constant([0, 0, self.size[1], 0], mapped) + mapped * constant(
                [0, 0, 0, 1], mapped
            )
            mapped = torch.where(about, whole, mapped)
        return mapped if boxes.ndim > 1 else mapped[..., 0, :]

    def inverse(self, size: Size | None = None) -> "Warp":
        """The way back, into a frame of `size`: by default that of the input.

        After a list of different sizes there is no one such frame; the default then covers all.
        """
        maps = tuple(step.inverse() for step in reversed(self._maps))
        frame = inputs.check_size((self.input_size or self.size) if size is None else size)
        return self._with(_maps=maps, size=frame, input_size=self.size, _widths=None, _image=None)

    def to(self, device: torch.device | str) -> "Warp":
        """The same warp on another device."""
        return self._change(lambda t: t.to(device=device))

    def reshape(self, shape: Sequence[int]) -> "Warp":
        """The same maps as a batch of another shape, as `Tensor.reshape` gives it."""
        if shape == self.shape:
            return self
        return self._change(lambda t: t.reshape((*shape, *t.shape[len(self.shape) :])))

    def expand(self, shape: Sequence[int]) -> "Warp":
        """The batch repeated to a larger shape, as `Tensor.expand` gives it."""
        pairs = zip(reversed(self.shape), reversed(shape), strict=False)
        if len(shape) < len(self.shape) or any(a != b and a != 1 and b != -1 for a, b in pairs):
            raise ValueError(
                f"the warp's shape, {tuple(self.shape)}, must broadcast to {tuple(shape)}"
            )
        return self._change(lambda t: t.expand((*shape, *t.shape[len(self.shape) :])))

    def replace(
        self,
        *,
        maps: Sequence[planar.Map] | None = None,
        size: Size | None = None,
        valid: Tensor | None = None,
        fill: Colour | None = None,
        interpolation: str | None = None,
        antialias: bool | None = None,
    ) -> "Warp":
        """A copy in which the attributes that are given are new. The batch keeps its shape.

        >>> Warp(torch.eye(3), 8).replace(size=(4, 6), fill="auto")
        Warp(shape=(), size=(4, 6))
        """
        warp = self._with() if maps is None else self._with(_maps=self._checked(maps))
        if valid is not None:
            warp.valid = _check_valid(valid, self.shape)
        options = {
            "size": size,
            "fill": fill,
            "interpolation": interpolation,
            "antialias": antialias,
        }
        for name, value in options.items():
            if value is not None:
                setattr(warp, name, value)
        return warp

    def then(self, step: planar.Map, size: Size) -> "Warp":
        """This warp and then one more `Map` of the batch's shape, into a frame of `size`."""
        return self._then(self._checked((step,)), inputs.check_size(size))

    def __matmul__(self, first: "Warp") -> "Warp":
        """`second @ first` does both and resamples once. Call defaults are those of `first`."""
        if not isinstance(first, Warp):
            return NotImplemented
        shape = self._broadcast("the other warp", first.shape)
        second, warp = self.expand(shape), first.expand(shape)
        both = warp._then(second._maps, self.size)
        return both._with(valid=warp.valid & second.valid, _widths=second._widths or both._widths)

    def __getitem__(self, index: Any) -> "Warp":
        """Index the batch as one would a tensor of its shape."""
        if isinstance(index, list) and index and type(index[0]) is int:
            index = indices(index, self.valid, len(self))
        chosen = torch.arange(self.valid.numel(), device=self.valid.device).view(self.shape)[index]
        return self.reshape((-1,))._change(lambda t: t[chosen])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single warp has no len(); its shape is ()")
        return self.shape[0]

    def __iter__(self) -> Iterator["Warp"]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        return f"Warp(shape={tuple(self.shape)}, size={self.size})"

    def _checked(self, maps: Sequence[planar.Map]) -> tuple[planar.Map, ...]:
        if not maps or not all(isinstance(step, planar.Map) for step in maps):
            raise TypeError(f"a warp's steps must be one or more of Map; got {maps!r}")
        for step in maps:
            if step.data.shape[: len(self.shape)] != self.shape:
                raise ValueError(
                    f"a map's data must start with the warp's shape, {tuple(self.shape)}; got "
                    f"{tuple(step.data.shape)}"
                )
        return tuple(maps)

    def _then(self, maps: tuple[planar.Map, ...], size: tuple[int, int]) -> "Warp":
        widths = self._widths and self._widths._replace(later=self._widths.later + maps)
        return self._with(_maps=planar.merged(self._maps + maps), size=size, _widths=widths)

    def _change(self, function: Callable[[Tensor], Tensor]) -> "Warp":
        return self._with(
            _maps=tuple([step.change(function) for step in self._maps]),
            valid=function(self.valid),
            _widths=None if self._widths is None else self._widths.change(function),
        )

    def _broadcast(self, name: str, shape: torch.Size) -> torch.Size:
        pairs = zip(reversed(shape), reversed(self.shape), strict=False)
        if any(a != b and a != 1 and b != 1 for a, b in pairs):
            raise ValueError(
                f"the leading dimensions of {name}, {tuple(shape)}, must broadcast against the "
                f"warp's, {tuple(self.shape)}"
            )
        return torch.broadcast_tensors(self.valid, self.valid.new_empty(()).expand(shape))[0].shape

    def _coordinates(self, name: str, values: Tensor, count: int) -> Tensor:
        values = inputs.check_tensor(name, values)
        if values.shape[-1:] != (count,):
            raise ValueError(f"{name} must be (..., N, {count}); got {tuple(values.shape)}")
        self._broadcast(name, values.shape[:-2])
        return values if values.dtype == torch.float64 else values.to(self._maps[0].data.dtype)

    def _forward(self, x: Tensor, y: Tensor) -> planar.XY:
        for step in self._maps:
            x, y = step.change(lambda t, like=x: t.to(like)).forward(x, y)  # type: ignore[misc]
        return x, y

    def _admit(self, x: Images) -> Any:
        return admit(x, borrow=not any(step.data.requires_grad for step in self._maps))

    def _call_list(self, images: list[Tensor]) -> Tensor:
        if self.shape and self.shape[0] != len(images):
            raise ValueError(f"x must hold {self.shape[0]} images, one a warp; got {len(images)}")

        def sample(batch: Batch, places: Places) -> Tensor:
            if not isinstance(batch, Packed):
                return (self[places] if self.shape else self)(batch)
            return self.expand((len(images),))._render(batch)

        return sample_list(images, sample, packs=len(self.shape) < 2)

    def _render(self, x: Batch) -> Tensor:
        """Resample a packed list, or (..., C, H, W) whose leading dimensions are the warp's."""
        packed = isinstance(x, Packed)
        pixels = like(x)
        # To fold one small image into a batch would take as long as its kernel.
        if not packed and pixels.ndim != 4 and (self._fill.of_page or not self.is_matrix):
            return inputs.unfold(self.reshape((-1,))._render(inputs.fold(pixels)), pixels)
        return resample(x, *self._sampling(pixels), self._fill_of(x))

    def _render_shared(self, x: Tensor) -> Tensor:
        """The same where some leading dimensions of `x` are 1."""
        count = len(self.shape)
        shared = [d for d in range(count) if x.shape[d] != self.shape[d]]
        last = list(range(count - len(shared), count))
        warp = self._change(lambda t: t.movedim(shared, last))
        batch = inputs.fold(x)
        y = resample_many(batch, *warp.reshape((-1,))._sampling(x), self._fill_of(batch))
        return y.reshape(*warp.shape, *y.shape[2:]).movedim(last, shared).contiguous()

    def _fill_of(self, x: Batch) -> Tensor | tuple[float, ...]:
        if self.fill == "auto" and isinstance(self._maps[0], Cartesian):
            # Of a polar picture's border, only the outermost ring is paper.
            return to_float(inputs.fold(one_size(x))[:, :, -1]).median(2)[0]
        return self._fill.of(x)

    def _sampling(self, x: Tensor) -> tuple[Form, tuple[int, int], str, bool]:
        dtype = working_dtype(x)
        maps = tuple([step.to(x.device, dtype) for step in self._maps])
        level = len(maps) == 1 and isinstance(maps[0], planar.Level)
        mode = LEVEL if level and self.interpolation == "bilinear" else self.interpolation
        return normal_form(maps, self.size), self.size, mode, self.antialias


def _check_valid(valid: Tensor, shape: torch.Size) -> Tensor:
    if inputs.check_tensor("valid", valid).shape != shape:
        raise ValueError(f"valid must have shape {tuple(shape)}; got {tuple(valid.shape)}")
    return valid.bool()


def assemble(
    maps: tuple[planar.Map, ...],
    valid: Tensor,
    size: tuple[int, int],
    input_size: tuple[int, int],
    fill: Fill,
    widths: Widths | None,
    interpolation: str,
    antialias: bool,
) -> Warp:
    """A normalizer's warp, whose parts need no checks."""
    warp = object.__new__(Warp)
    warp.__dict__.update(_maps=maps, valid=valid, size=size, input_size=input_size, _fill=fill)
    warp.__dict__.update(_widths=widths, interpolation=interpolation, antialias=antialias)
    return warp


def resample_packed(warp: Warp, x: Packed) -> Tensor:
    """`warp(x)` of a list that is packed already."""
    return warp._render(x)


def of_one_image(warp: Warp, x: Tensor) -> Warp:
    """Mark the maps as those of many objects in the image `x`."""
    return warp._with(_image=(tuple(x.shape), x.dtype))


def preceded(warp: Warp, first: planar.Map, input_size: tuple[int, int]) -> Warp:
    """The warp for a frame of `input_size`, which one more map takes to its own input."""
    return warp._with(_maps=planar.merged((first, *warp.maps)), input_size=input_size)


def _migrated(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a warp that 0.1.0 or 0.2.0 pickled. The latter had three flags."""
    state["_fill"] = Fill(
        inputs.check_colour("fill", state.pop("fill")), state.pop("_is_page", False)
    )
    first, last = state["_maps"][0], state["_maps"][-1]
    if state.pop("_is_level", False):
        state["_maps"] = (planar.Level(first.data),)
    if state.pop("_is_evening", False):
        state["_maps"] = planar.Level(first.data), Elastic(last.data)
    return state


def concatenate(warps: Sequence[Warp]) -> Warp:
    """Join like warps along their first dimension. The frames become the largest of theirs."""

    def joined(column: Sequence[planar.Map]) -> planar.Map:
        data = torch.cat([step.data for step in column])
        if all(type(step) is type(column[0]) for step in column):
            return column[0].change(lambda _: data)
        if not all(isinstance(step, planar.Matrix) for step in column):
            raise ValueError("warps must be of one kind to make a batch")
        return planar.Matrix(data)  # Not all are level.

    texts = [w._widths for w in warps if w._widths is not None]
    widths = None
    if texts:
        later = tuple(map(joined, zip(*(text.later for text in texts), strict=True)))
        widths = Widths(torch.cat([text.columns for text in texts]), texts[0].rows, later)
    return warps[0]._with(
        _maps=tuple(map(joined, zip(*(w._maps for w in warps), strict=True))),
        valid=torch.cat([w.valid for w in warps]),
        size=largest([w.size for w in warps]),
        input_size=largest([w.input_size or w.size for w in warps]),  # type: ignore[misc]
        _widths=widths,
    )
