"""`read`, and what modules make of their input."""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .._inputs import check_images, check_int, check_list, check_number, one_of_each
from .._numeric import has_free_size
from .arrays import from_array
from .colours import alike, luma, to_grey
from .layouts import warn_of_channels, warn_of_rows

# PIL, and all that needs it, is imported on first use: `import torchnorm` stays light.
if TYPE_CHECKING:
    from PIL.Image import Image

    from .pictures import Stored

OneImage: TypeAlias = "Tensor | Image | np.ndarray"
Images: TypeAlias = "OneImage | Sequence[OneImage]"


def read(source: Any, *, page: int | None = None, dpi: float | None = None) -> Tensor:
    """A path, bytes, open file, data URL, PIL image or NumPy array as an upright (C, H, W) tensor.

    C is 1 for grey and 3 for colour, and the dtype is the samples' own: uint8 for most files. EXIF
    orientation is applied, oblong pixels become square, and what is transparent is laid on white
    paper, or on black if the drawing is light. An array is (H, W) or (H, W, C).

    Args:
        source: Any of those, or a tensor, which is only checked.
        page: Which page of a file, from 0. Without it, several pages give the first and a warning.
        dpi: The resolution that a PDF is drawn at. Without it, a scanned page has the scan's, and
            vector ink and visible text get at least 300. Other formats keep their own pixels.

    >>> from PIL import Image
    >>> read(Image.new("RGBA", (30, 20))).shape, read(np.zeros((20, 30))).shape
    (torch.Size([3, 20, 30]), torch.Size([1, 20, 30]))
    """
    if not isinstance(source, Tensor) and not is_foreign(source):
        from .sources import open_picture

        page = None if page is None else check_int("page", page)
        source = open_picture(source, page, None if dpi is None else check_number("dpi", dpi))
    elif page is not None or dpi is not None:
        option = "dpi" if page is None else "page"
        raise ValueError(f"{option} is for files; got a {type(source).__name__}")
    if isinstance(source, Tensor):
        x = check_images(source)
        return x[None] if x.ndim == 2 else x
    if isinstance(source, np.ndarray):
        return from_array(source).pixels
    return _stored()(source).sheet().pixels


@functools.cache
def _stored() -> "type[Stored]":
    """An import statement would cost each small picture a tenth of its reading."""
    from .pictures import Stored

    return Stored


def is_foreign(x: object) -> bool:
    """Whether `x` is an image that is no tensor."""
    if isinstance(x, Tensor):
        return False
    pil = sys.modules.get("PIL.Image")
    return isinstance(x, np.ndarray) or (pil is not None and isinstance(x, pil.Image))


def _refuse_tracing() -> None:
    if torch.jit.is_tracing():
        raise RuntimeError(
            "torch.jit.trace would fix one image size in a normalizer, and be wrong at any other. "
            "Use torch.export.export, whose program torch.onnx.export also takes"
        )


def _needs_one_size(module: object) -> bool:
    """A user's own module may well take any."""
    is_ours = type(module).__module__.startswith("torchnorm.")
    return is_ours and not getattr(module, "_exports_any_size", False)


def refuse_free_size(module: object) -> None:
    raise ValueError(
        f"{type(module).__name__} exports for one height and width, as its steps depend on them. "
        "Leave those out of dynamic_shapes, and pad images to that size. The matrix methods, such "
        "as MomentNorm, export for any size, unless they are given weights"
    )


def _borrowed(image: Any) -> Tensor:
    """`read` with no copy. Channels stay interleaved."""
    if isinstance(image, np.ndarray):
        return from_array(image, borrow=True).pixels
    return _stored()(image).sheet(borrow=True).pixels


def admit(x: object, module: object = None, borrow: bool = False) -> Any:
    """A module's input as a checked tensor, or as a list of tensors that differ in size alone.

    Given the `module`, it warns once of a batch that is laid out like one image. A caller may
    `borrow` an array's memory if it shows the result to no user's code, and autograd saves none.
    """
    _refuse_tracing()
    if isinstance(x, Tensor) and not x.is_nested:
        x = check_images(x)
        if module is not None and has_free_size(x) and _needs_one_size(module):
            refuse_free_size(module)
        if module is not None and x.ndim < 4 and not torch.compiler.is_compiling():
            if x.ndim == 2:
                warn_of_rows(x, module)
            elif x.shape[0] > 4:
                warn_of_channels(x, module)
        return x
    if isinstance(x, (list, tuple, Tensor)):
        images, few = _read_each(x, _borrowed if borrow else read)
        if few is images and any(map(is_foreign, _items(x))):
            images = few = alike(images)
        return check_list(images, few)
    if not is_foreign(x):
        return check_images(x)
    image = _borrowed(x) if borrow else read(x)
    if module is not None and getattr(x, "ndim", 0) == 2:
        warn_of_rows(image[0], module)
    return image


def _items(x: Any) -> Sequence[Any]:
    return x.unbind() if isinstance(x, Tensor) else x


def _without_stains(x: Tensor) -> Tensor:
    """An array that has been read has no alpha, which `to_grey` must not look for again."""
    return luma(x) if x.shape[-3] in (2, 4) else x


def _read_grey(image: Any) -> Tensor:
    """`read` for a module that has no use for colours."""
    if isinstance(image, np.ndarray):
        return _without_stains(read(image))
    return _stored()(image).grey()


def _read_each(
    x: object, read: Callable[[Any], Tensor] = read
) -> tuple[list[Tensor], list[Tensor]]:
    """A list's images, checked, and as few of them as are known to show all its kinds."""
    if few := one_of_each(items := _items(x)):
        return list(items), list(map(check_images, few))
    images = [read(item) if is_foreign(item) else check_images(item) for item in items]
    return images, images


def admit_grey(x: object, module: object) -> Any:
    """`admit` for modules that give ink. A mixed list becomes grey, so that it batches."""
    _refuse_tracing()
    if is_foreign(x):
        image = _without_stains(admit(x, module)) if isinstance(x, np.ndarray) else _read_grey(x)
        return image.float() if image.dtype == torch.int32 else image
    if not isinstance(x, (list, tuple)) and not getattr(x, "is_nested", False):
        return admit(x, module)
    images, few = _read_each(x, _read_grey)
    kinds = {(image.ndim, image.dtype, image.shape[-3] if image.ndim > 2 else 1) for image in few}
    if len(kinds) == 1 and kinds.pop()[2] in (1, 3):
        return check_list(images, few)
    greys = [to_grey(image if image.ndim > 2 else image[None]) for image in images]
    if all(image.ndim == 2 for image in images):
        greys = [grey[0] for grey in greys]
    floating = len({image.dtype for image in images}) == 1 and images[0].is_floating_point()
    return check_list([grey.to(images[0].dtype if floating else torch.float32) for grey in greys])
