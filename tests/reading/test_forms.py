"""One drawing, in every form and through every entry point, gives one result."""

import io
import sys

import cv2
import numpy as np
import pillow_heif
import pytest
import tifffile
import torch
from PIL import Image, ImageOps
from support import NORMALIZERS, close, drawn, each

import torchnorm as tn
from torchnorm.cli import main
from torchnorm.transforms import Canonicalize, Collate

# Rows come in pairs, so that a fax of half the rows loses nothing.
GREY = drawn((90, 56), [[(25, 12), (65, 11), (45, 27), (68, 38), (28, 45)]], 4)[0].byte().numpy()
GREY = GREY.repeat(2, 0)
CLEAN, WIDE = Image.fromarray(GREY), GREY.astype(np.uint16) * 257
RGB, CLEAR = np.dstack([GREY] * 3), np.dstack([0 * GREY] * 3 + [255 - GREY])
# What stores the upright drawing under each EXIF orientation.
STORED = dict(zip(range(2, 9), (0, 3, 1, 5, 2, 6, 4), strict=True))


def saved(picture, kind, **options):
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def tiff(*pages, **options):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for array, more in pages:
            writer.write(array, **options, **more)
    return file.getvalue()


def turned(orientation, kind):
    exif = Image.Exif()
    exif[274] = orientation
    return saved(CLEAN.transpose(STORED[orientation]), kind, exif=exif, quality=98)


def heic():
    pillow_heif.from_pillow(CLEAN.convert("RGB")).save(file := io.BytesIO(), quality=-1)
    return file.getvalue()


KEYED = np.where(RGB == 255, np.uint8([255, 0, 255]), RGB)
SIDEWAYS = {"extratags": [(274, "H", 1, 6)]}
FILES = {
    **{kind: saved(CLEAN, kind) for kind in ("PNG", "BMP", "GIF", "PPM", "JPEG2000", "TGA")},
    **{f"png exif {n}": turned(n, "PNG") for n in STORED},
    "jpeg exif": turned(6, "JPEG"),
    "clear png": saved(Image.fromarray(CLEAR), "PNG"),
    "keyed rgb": saved(Image.fromarray(KEYED), "PNG", transparency=(255, 0, 255)),
    "keyed 16": saved(Image.fromarray(np.where(GREY == 255, 0, WIDE | 1)), "PNG", transparency=0),
    "8 bits in 16": cv2.imencode(".png", RGB.astype(np.uint16))[1].tobytes(),
    "16-bit rgb": cv2.imencode(".png", np.dstack([WIDE] * 3))[1].tobytes(),
    "fax": saved(Image.fromarray(GREY[::2]), "TIFF", dpi=(200, 100)),
    "turned tiff": tiff((np.rot90(GREY), SIDEWAYS)),
    "thumbnail first": tiff((GREY[::9, ::9], {"subfiletype": 1}), (GREY, {})),
    "planar": tiff((np.stack([WIDE] * 3), {}), photometric="rgb", planarconfig="separate"),
    "8 bits in a tiff's 16": tiff((RGB.astype(np.uint16), {}), photometric="rgb"),
    "uint32": tiff((GREY.astype(np.uint32) * 0x01010101, {})),
    "int8": tiff(((GREY.astype(int) - 128).astype(np.int8), {})),
    "white is zero": tiff((~WIDE, {}), photometric="miniswhite"),
}
NOT_FOR_PILLOW = {
    "float64": tiff((GREY / 255, {})),
    "turned float64": tiff((np.rot90(GREY) / 255, SIDEWAYS)),
    "float rgb": tiff((RGB.astype(np.float32), {}), photometric="rgb"),
    "pdf": saved(CLEAN, "PDF", resolution=150, quality=98),
    "heic": heic(),
}
MODES = "L", "P", "LA", "RGB", "RGBA", "RGBX", "CMYK", "YCbCr", "I", "F"
IN_MEMORY = {
    "RGBa": CLEAN.convert("RGBA").convert("RGBa"),
    **{mode: CLEAN.convert("RGB").convert(mode) for mode in ("LAB", "HSV")},
    **{mode: CLEAN.convert(mode) for mode in MODES},
    "I;16": Image.fromarray(WIDE),
    "clear": Image.fromarray(CLEAR),
    "clear LA": Image.fromarray(CLEAR[..., 2:]),
    "already upright": ImageOps.exif_transpose(Image.open(io.BytesIO(turned(6, "PNG")))),
    "converted": Image.open(io.BytesIO(turned(8, "PNG"))).convert("RGB"),
    "array": GREY,
    "array of one channel": GREY[..., None],
    "bgr view": RGB[..., ::-1],
    "clear array": CLEAR,
    "clear floats": CLEAR / 255,
    "big-endian": WIDE.astype(">u2"),
    "read-only": np.asarray(CLEAN),
    "tensor": torch.from_numpy(GREY)[None],
}


def written(norm, path):
    method = "glyph" if norm._returns_ink else "moment"
    assert main(["apply", str(path), str(path.parent / "out"), "--method", method]) == 0
    return path.parent / "out" / f"{path.name}.png"


DOORS = {
    "module": lambda norm, x: norm(x),
    "list": lambda norm, x: norm([CLEAN.resize((50, 40)), x])[1],
    "read": lambda norm, x: norm(tn.read(x)),
    "Canonicalize": lambda norm, x: Canonicalize(norm)(x),
    "sample": lambda norm, x: Canonicalize(norm)({"id": 3, "image": x})["image"],
    "columns": lambda norm, x: Canonicalize(norm)({"x": [CLEAN.rotate(30), x]})["x"][1],
    "Collate": lambda norm, x: Collate(norm)([{"x": x, "y": 1}] * 2)["x"][1],
}
both = each(NORMALIZERS, "moment", "glyph")


def agrees(found, norm):
    grey, wanted = tn.read(found).double().mean(0), norm(torch.from_numpy(GREY)).double()
    close(grey / grey.max(), wanted / wanted.max(), 0.04)


@both
@pytest.mark.parametrize("form", [*IN_MEMORY, *FILES])
def test_images(form, make, tmp_path):
    (path := tmp_path / "file").write_bytes(FILES.get(form, b""))
    for door in DOORS.values():
        agrees(door(make(28), Image.open(path) if form in FILES else IN_MEMORY[form]), make(28))


@both
@pytest.mark.parametrize("form", FILES | NOT_FOR_PILLOW)
def test_files(form, make, tmp_path):
    (path := tmp_path / "file").write_bytes(content := (FILES | NOT_FOR_PILLOW)[form])
    for source in path, str(path), content, io.BytesIO(content):
        agrees(make(28)(tn.read(source)), make(28))
    agrees(written(make(28), path), make(28))


@each(NORMALIZERS)
def test_every_normalizer_uses_the_door(make):
    norm, x = make((20, 30)), torch.from_numpy(GREY)[None]
    for form in GREY, IN_MEMORY["clear LA"], Image.open(io.BytesIO(turned(6, "PNG"))):
        close(norm(form), norm(x), 1e-6)
        close(norm([form, form])[1], norm(x), 1e-6)
        close(norm.estimate(form)(form), norm.estimate(x)(x), 0)
    close(norm(np.stack([GREY, GREY])[..., None])[1], norm(x), 1e-6)


@pytest.mark.parametrize(
    "call",
    [tn.Ink(), tn.StrokeWidth(), tn.features.GF(), tn.moments.hu, tn.Deskew().features],
    ids=["Ink", "StrokeWidth", "GF", "hu", "features"],
)
def test_so_does_everything_else(call):
    close(call(ImageOps.invert(CLEAN)), call(255 - torch.from_numpy(GREY)[None]), 0)


def test_light_ink_is_laid_on_black_and_a_sheet_on_its_own_colour():
    close(tn.read(np.dstack([0 * GREY + 255, 255 - GREY]))[0], 255 - GREY, 0)
    scrap = np.dstack([np.minimum(GREY, 180), np.pad(np.full((104, 82), 255, np.uint8), 4)])
    assert 150 < tn.read(scrap)[0, 0, 0] <= 180


def test_a_clear_canvas_stays_clear_through_canonicalize():
    out = np.array(Canonicalize(tn.MomentNorm(28))(IN_MEMORY["clear"]))
    close(torch.from_numpy(out[..., 3]).int(), 255 - tn.MomentNorm(28)(GREY)[0].int(), 1)
    assert out[out[..., 3] > 60][:, :3].max() < 6


def test_pages():
    for kind in "TIFF", "PDF":
        file = saved(CLEAN, kind, save_all=True, append_images=[CLEAN.resize((30, 20))])
        assert tn.read(file, page=1).shape[1:] == (20, 30)
        with pytest.warns(UserWarning, match="2 pages"):
            assert tn.read(file).shape[1:] == GREY.shape
        with pytest.raises(ValueError, match="page must be under 2"):
            tn.read(file, page=2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"hello", "no known image format"),
        (b"\xff\x0a" + bytes(50), "JPEG XL"),
        (FILES["PNG"][:200], "truncated"),
        (b"%PDF-1.4 and no more", "cannot read"),
        (tiff((GREY, {"subfiletype": 1})), "only previews"),
        (tiff((GREY * np.float32("nan"), {})), "NaN"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_refused_by_name(content, words):
    with pytest.raises(ValueError, match=words):
        tn.read(content)


@pytest.mark.parametrize(("form", "module"), [("pdf", "pypdfium2"), ("heic", "pillow_heif")])
def test_without_the_extra(form, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f'{form.upper()} files need the "formats" extra'):
        tn.read(NOT_FOR_PILLOW[form])
