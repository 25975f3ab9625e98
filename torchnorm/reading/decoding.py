"""Decoding by Pillow, with repairs where it garbles a TIFF or a 16-bit PNG in silence."""

import io
from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, ImageOps

# TIFF tags, and their values.
_SUBFILE, _BITS, _PHOTOMETRIC, _ORIENTATION, _PLANAR, _FORMAT = 254, 258, 262, 274, 284, 339
_UNIT, _PROFILE, _NO_UNIT = 296, 34675, 1
_WHITE_IS_ZERO, _UNSIGNED, _SIGNED = 0, 1, 2
#: A TIFF frame whose subfile type has one of these bits is a thumbnail or a mask, and no page.
NO_PAGE = 0b101
# 16-bit colour whose high bytes stay under this is 12 bits or fewer, stored without scaling.
_SHALLOW = 16


def _tag(picture: Any, number: int, default: int) -> int:
    value = picture.tag_v2.get(number, default)
    return value[0] if isinstance(value, tuple) else value


def is_page(picture: object) -> bool:
    """Whether the current frame of a TIFF is."""
    return not _tag(picture, _SUBFILE, 0) & NO_PAGE


def page_frames(picture: Any) -> list[int]:
    """Which frames of a TIFF are pages."""
    frames = []
    for frame in range(picture.n_frames):
        picture.seek(frame)
        frames += [frame] * is_page(picture)
    if not frames:
        raise ValueError("the TIFF holds only previews, as a camera's raw file does")
    return frames


def decoded(picture: Image.Image) -> Image.Image:
    """The picture, loaded. One that Pillow would misread is decoded afresh from its file."""
    file = getattr(picture, "fp", None)
    if file and getattr(picture, "tile", None) and _needs_care(picture):
        place = file.tell()
        file.seek(0)
        copy = io.BytesIO(file.read())
        file.seek(place)
        fresh = Image.open(copy)
        frame = picture.tell()
        if fresh.format == "TIFF" and not is_page(picture):
            frame = page_frames(fresh)[0]
        return decode(fresh, copy, frame)
    picture.load()
    return picture


def _needs_care(picture: Any) -> bool:
    if picture.format != "TIFF":
        return _deep_layout(picture) is not None
    plain = _tag(picture, _BITS, 1) <= 8 and _tag(picture, _FORMAT, _UNSIGNED) == _UNSIGNED
    return not (plain and is_page(picture) and _tag(picture, _ORIENTATION, 1) == 1)


def _deep_layout(picture: Any) -> str | None:
    """The raw mode of a PNG with 16-bit colour, before it is loaded."""
    layout = picture.tile[0][3] if picture.format == "PNG" and picture.tile else None
    return layout if layout in ("RGB;16B", "RGBA;16B") else None


def decode(picture: ImageFile.ImageFile, file: IO[bytes], frame: int) -> Image.Image:
    """One frame of a `picture` that was opened on `file`. Opened by name, a turned TIFF tears."""
    picture.seek(frame)
    if picture.format == "TIFF":
        return _decode_tiff(picture, file, frame)
    layout = _deep_layout(picture)
    picture.load()
    if layout and _is_shallow(picture):
        low: Any = Image.open(file)
        low.tile = [_with_layout(tile, layout[:-1] + "L") for tile in low.tile]
        return _like(picture, _as_bytes(np.asarray(picture) * np.uint16(256) + np.asarray(low)))
    return picture


def _with_layout(tile: Any, layout: str) -> Any:
    return tile._replace(args=layout) if hasattr(tile, "_replace") else (*tile[:3], layout)


def _is_shallow(picture: Image.Image) -> bool:
    return bool(np.asarray(picture)[..., :3].max() < _SHALLOW)


def _like(picture: Image.Image, array: np.ndarray) -> Image.Image:
    result = Image.fromarray(array)
    result.info = picture.info.copy()
    return result


def _as_bytes(array: np.ndarray) -> np.ndarray:
    """Colours (H, W, C) in 8 bits, the most that a picture has. Alpha has its own scale."""
    if array.dtype == np.uint8:
        return array
    values = array.astype(np.float32)
    result = np.empty(array.shape, np.uint8)
    if not np.isfinite(values).all():
        raise ValueError("the picture holds NaN or infinite values")
    colours = 1 if array.shape[2] < 3 else 3
    for part in slice(colours), slice(colours, None):
        low = values[..., part].min(initial=0)
        peak = values[..., part].max(initial=0)
        white = next((w for w in (1, 255, 4095, 65535) if peak <= w), peak)
        result[..., part] = np.rint((values[..., part] - low) * (255 / (white - low)))
    return result


def _decode_tiff(picture: Any, file: IO[bytes], frame: int) -> Image.Image:
    bits, kind = _tag(picture, _BITS, 1), _tag(picture, _FORMAT, _UNSIGNED)
    deep_colour = bits > 8 and len(picture.getbands()) > 1
    if deep_colour and _tag(picture, _PLANAR, 1) == 2 and picture.info["compression"] == "raw":
        return by_tifffile(file, frame)
    inverted = _tag(picture, _PHOTOMETRIC, 1) == _WHITE_IS_ZERO
    sideways = _tag(picture, _ORIENTATION, 1) > 4
    picture.load()  # This turns it upright.
    # Pillow leaves these from another frame where this one has none.
    if _tag(picture, _UNIT, 0) == _NO_UNIT:
        picture.info.pop("dpi", None)
    if _PROFILE not in picture.tag_v2:
        picture.info.pop("icc_profile", None)
    if sideways and "dpi" in picture.info:
        picture.info["dpi"] = picture.info["dpi"][::-1]
    if deep_colour:
        return by_tifffile(file, frame) if _is_shallow(picture) else picture
    stored = {(8, _SIGNED): np.int8, (32, _UNSIGNED): np.uint32}.get((bits, kind))
    if not stored and not (inverted and bits > 8):
        return picture
    array = np.asarray(picture)
    return _like(picture, _as_grey(array.view(stored) if stored else array, inverted))


def _as_grey(array: np.ndarray, inverted: bool) -> np.ndarray:
    """(H, W) samples in a type that a picture can have."""
    if array.dtype == np.int8:
        array = array.view(np.uint8) ^ 128
    if array.dtype.kind not in "bu" or array.dtype.itemsize > 2:
        array = array.astype(np.float32)
        return array.max() + array.min() - array if inverted else array
    return ~array if inverted else array


def by_tifffile(file: IO[bytes], frame: int) -> Image.Image:
    """A TIFF frame whose samples Pillow has no mode for."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        page: Any = tiff.pages[frame]
        if (
            page.photometric > 2
            or page.axes not in ("YX", "YXS", "SYX")
            or page.samplesperpixel > 4
        ):
            kind = getattr(page.photometric, "name", page.photometric)
            raise ValueError(f"a TIFF of {kind} samples {page.shape} is not supported")
        array = np.moveaxis(page.asarray(), 0, -1) if page.axes == "SYX" else page.asarray()
        orientation = page.tags.valueof(_ORIENTATION, 1)
        dpi = page.get_resolution("inch")
        profile = page.tags.valueof(_PROFILE)
        has_unit = page.resolutionunit != _NO_UNIT
    inverted = page.photometric == _WHITE_IS_ZERO
    picture = Image.fromarray(_as_grey(array, inverted) if array.ndim == 2 else _as_bytes(array))
    if has_unit:
        picture.info["dpi"] = dpi[::-1] if orientation > 4 else dpi
    if profile:
        picture.info["icc_profile"] = profile
    picture.getexif()[_ORIENTATION] = int(orientation)
    ImageOps.exif_transpose(picture, in_place=True)
    return picture
