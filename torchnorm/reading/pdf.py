"""The pages of a PDF, and the resolution that each is drawn at."""

import math
from collections.abc import Iterator

import numpy as np
import pypdfium2
from PIL import Image
from pypdfium2 import raw

# A PDF's unit is the point.
_POINTS_PER_INCH = 72
# All that is no scan is drawn at this resolution at least.
_VECTOR_DPI = 300
# Some programs give a photo one point a pixel. A page with more area than A1 is one of those.
_LARGEST_PAPER = 1700 * 2400
# The renderer rounds outward, and one more pixel would blur the whole scan. So it is drawn smaller
# by this share.
_HAIR = 1e-6
# A trial drawing has this many pixels on its longer side.
_TRIAL_SIDE = 1000


class PdfPage:
    """A page at `dpi`. Without that, it is drawn as finely as what it shows requires."""

    def __init__(self, page: pypdfium2.PdfPage, dpi: float | None) -> None:
        self.page = page
        self.dpi = dpi or _own_dpi(page)
        self.scale = self.dpi / _POINTS_PER_INCH * (1 - _HAIR)
        width, height = (math.ceil(side * self.scale) for side in page.get_size())
        self.size = width, height

    def picture(self) -> Image.Image:
        for image in filter(_resolution_of_scan, _objects(self.page)):
            inset = pypdfium2.PdfMatrix().scale(1 - 2 * _HAIR, 1 - 2 * _HAIR)
            image.set_matrix(inset.translate(_HAIR, _HAIR).multiply(image.get_matrix()))
        picture = self.page.render(scale=self.scale).to_pil().copy()
        picture.info["dpi"] = self.dpi, self.dpi
        return picture


def _objects(page: pypdfium2.PdfPage) -> Iterator[pypdfium2.PdfObject]:
    """All that the page draws. A form only groups other objects."""
    return (thing for thing in page.get_objects() if thing.type != raw.FPDF_PAGEOBJ_FORM)


def _resolution_of_scan(thing: pypdfium2.PdfObject) -> float:
    """The dots an inch of an image that covers over half of its page, and 0 for anything else."""
    if thing.type != raw.FPDF_PAGEOBJ_IMAGE:
        return 0
    left, bottom, right, top = thing.get_bounds()
    area = (right - left) * (top - bottom)
    form = thing.container
    while form is not None:  # Bounds are in the units of the form that holds the image.
        a, b, c, d, _, _ = form.get_matrix().get()
        area = area * abs(a * d - b * c)
        form = form.container
    if 2 * area <= math.prod(thing.page.get_size()):
        return 0
    return _POINTS_PER_INCH * math.sqrt(math.prod(thing.get_px_size()) / area)


def _own_dpi(page: pypdfium2.PdfPage) -> float:
    found = [(thing, _resolution_of_scan(thing)) for thing in _objects(page)]
    scan = max((dpi for _, dpi in found), default=0)
    is_photo = round(scan) >= _POINTS_PER_INCH and math.prod(page.get_size()) > _LARGEST_PAPER
    if scan >= _VECTOR_DPI or is_photo:
        return scan
    others = [thing for thing, dpi in found if not dpi and not _is_invisible_text(thing)]
    return _VECTOR_DPI if not scan or _shows(page, others) else scan


def _is_invisible_text(thing: pypdfium2.PdfObject) -> bool:
    """Whether it is text as OCR adds it, which spares most scans the trial."""
    return (
        thing.type == raw.FPDF_PAGEOBJ_TEXT
        and raw.FPDFTextObj_GetTextRenderMode(thing) == raw.FPDF_TEXTRENDERMODE_INVISIBLE
    )


def _shows(page: pypdfium2.PdfPage, things: list[pypdfium2.PdfObject]) -> bool:
    """Whether any of `things`, or an annotation, can be seen.

    An object can be clear, clipped, white or under the scan, so the page is drawn with and without.
    """
    if not things and not raw.FPDFPage_GetAnnotCount(page):
        return False
    scale = _TRIAL_SIDE / max(page.get_size())
    whole = page.render(scale=scale).to_pil().convert("RGB")
    for thing in things:
        raw.FPDFPageObj_SetIsActive(thing, False)
    try:
        bare = page.render(scale=scale, draw_annots=False, may_draw_forms=False)
    finally:
        for thing in things:
            raw.FPDFPageObj_SetIsActive(thing, True)
    return not np.array_equal(whole, bare.to_pil().convert("RGB"))
