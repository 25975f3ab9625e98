"""The resolution that a PDF page is drawn at."""

import re

import numpy as np
import pytest
import torch
from PIL import Image

import torchnorm as tn
from torchnorm.cli import main

# The page is 2 x 1 inches, and the scan has 50 dots an inch.
NOISE = np.random.default_rng(0).integers(200, 256, (50, 100), np.uint8)
SCAN = "q 144 0 0 72 0 0 cm /Scan Do Q "
INK = "0.3 w 10 10 m 130 60 l S "
TEXT = "BT /Font 12 Tf {} Tr 10 30 Td (notes) Tj ET "
ANNOTATION = "<</Subtype/{}/Rect[5 5 140 70]/C[0 0 0]/Border[0 0 {}]/InkList[[10 10 130 60]]>>"


def pdf(content, scan=NOISE, box=(144, 72), form="", annotation=""):
    def stream(entries, data):
        return f"<<{entries}/Length {len(data)}>>stream\n{data}\nendstream"

    resources = (
        "/Resources<</XObject<</Scan 5 0 R/Form 6 0 R>>/ExtGState<</Clear<</ca 0/CA 0>>>>"
        "/Font<</Font<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>>>"
    )
    image = f"/Subtype/Image/Width {scan.shape[1]}/Height {scan.shape[0]}/BitsPerComponent 8"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Count 1/Kids[3 0 R]>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 {box[0]} {box[1]}]/Contents 4 0 R{resources}"
        f"/Annots[{annotation}]>>",
        stream("", content),
        stream(image + "/ColorSpace/DeviceGray/Filter/ASCIIHexDecode", scan.tobytes().hex()),
        stream(f"/Subtype/Form/BBox[0 0 999 999]{resources}", form),
    ]
    body = "".join(f"{n} 0 obj\n{text}\nendobj\n" for n, text in enumerate(objects, 1))
    return f"%PDF-1.7\n{body}trailer\n<</Root 1 0 R>>\n%%EOF".encode()


SHOWN = {
    "ink": pdf(SCAN + INK),
    "text": pdf(SCAN + TEXT.format(0)),
    "ink in a form": pdf(SCAN + "/Form Do", form=INK),
    "ink as an annotation": pdf(SCAN, annotation=ANNOTATION.format("Ink", 1)),
    "no scan": pdf(INK),
}
HIDDEN = {
    "nothing": pdf(SCAN),
    "invisible text": pdf(SCAN + TEXT.format(3)),
    "clear text": pdf(SCAN + "/Clear gs " + TEXT.format(0)),
    "text under the scan": pdf(TEXT.format(0) + SCAN),
    "white paper under the scan": pdf("1 g 0 0 144 72 re f " + SCAN),
    "a link": pdf(SCAN, annotation=ANNOTATION.format("Link", 0)),
    "a scaled form": pdf("0.5 0 0 0.5 0 0 cm /Form Do", form="288 0 0 144 0 0 cm /Scan Do"),
}


@pytest.mark.parametrize("name", SHOWN)
def test_what_shows_over_a_coarse_backdrop_gets_300_dpi(name):
    x = tn.read(SHOWN[name])
    assert x.shape == (3, 300, 600) and x.min() < 100


@pytest.mark.parametrize("name", HIDDEN)
def test_a_scan_that_shows_nothing_else_keeps_its_pixels(name):
    assert torch.equal(tn.read(HIDDEN[name])[0], torch.from_numpy(NOISE))


def test_ink_never_makes_a_scan_coarser_or_a_photo_too_large():
    assert tn.read(pdf(SCAN + INK, NOISE.repeat(8, 0).repeat(8, 1))).shape == (3, 400, 800)
    photo = np.full((2000, 2100), 255, np.uint8)
    stamped = pdf("q 2100 0 0 2000 0 0 cm /Scan Do Q " + TEXT.format(0), photo, (2100, 2000))
    assert tn.read(stamped).shape == (3, 2000, 2100)


def test_dpi():
    for file in SHOWN["ink"], HIDDEN["nothing"]:
        assert tn.read(file, dpi=120).shape == (3, 120, 240)
    for wrong in 0, -3, float("nan"), "300":
        with pytest.raises((TypeError, ValueError), match="dpi must"):
            tn.read(SHOWN["ink"], dpi=wrong)
    with pytest.raises(ValueError, match="dpi is for files"):
        tn.read(NOISE, dpi=300)


def test_a_page_that_is_too_large_names_a_dpi_that_fits(tmp_path, monkeypatch, capsys):
    (path := tmp_path / "a.pdf").write_bytes(SHOWN["ink"])
    command = ["apply", str(path), str(tmp_path / "out"), "--max-pixels", "20000"]
    assert main(command) == 1
    advice = re.search(r"(--dpi) (\d+)", capsys.readouterr().err).groups()
    assert main([*command, *advice]) == 0 and int(advice[1]) > 95
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10000)
    with pytest.raises(ValueError, match=f"dpi={advice[1]} or less"):
        tn.read(path)
    assert tn.read(path, dpi=int(advice[1])).numel() <= 3 * 20000


def test_another_dpi_redoes_the_pdfs_alone(tmp_path, capsys):
    (source := tmp_path / "in").mkdir()
    (source / "a.pdf").write_bytes(SHOWN["ink"])
    Image.fromarray(NOISE).save(source / "b.png")
    command = ["apply", str(source), str(tmp_path / "out"), "--method", "page"]
    main(command)
    for more, dpi, counts in (
        (["--dpi", "100"], 100, "1 written, 1 up to date, 0 skipped, 1 replaced"),
        (["--dpi", "100.0"], 100, "0 written, 2 up to date"),
        ([], 300, "1 written, 1 up to date, 0 skipped, 1 replaced"),
    ):
        capsys.readouterr()
        assert main(command + more) == 0 and counts in capsys.readouterr().out
        with Image.open(tmp_path / "out/a.png") as written:
            assert written.size == (2 * dpi, dpi) and round(written.info["dpi"][0]) == dpi
    main(["apply", str(source / "b.png"), str(tmp_path / "other"), "--dpi", "100"])
    assert "--dpi changes nothing" in capsys.readouterr().err
