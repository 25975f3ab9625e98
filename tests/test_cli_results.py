"""What `apply` says about its outputs, and what those keep of their sources."""

import io
import json
import os
import shutil

import numpy as np
import pytest
import tifffile
import torch
from PIL import Image, ImageCms, ImageDraw
from support import ROOT, close

import torchnorm as tn
from torchnorm.cli import folders, main, records

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
GREY, CMYK = (SRGB[:16] + space + SRGB[20:] for space in (b"GRAY", b"CMYK"))
GREY_TAG = [(34675, 7, len(GREY), GREY)]


def page(degrees=5):
    picture, rng = Image.new("L", (400, 500), 230), np.random.default_rng(0)
    for y in range(40, 460, 22):
        words = rng.choice(["a", "the", "quick", "brown", "fox", "wizards"], 10)
        ImageDraw.Draw(picture).text((rng.integers(20, 90), y), " ".join(words), 40, font_size=14)
    return picture.rotate(-degrees, Image.BILINEAR, fillcolor=230)


class Run:
    """IN, OUT and a report in a folder."""

    def __init__(self, root, capsys):
        self.source, self.out, self.report = root / "in", root / "out", root / "report.jsonl"
        self.capsys = capsys
        self.source.mkdir()

    def add(self, **pictures):
        for name, picture in pictures.items():
            picture.save(self.source / f"{name}.png")

    def __call__(self, *options, status=0):
        assert main(list(map(str, ["apply", self.source, self.out, *options]))) == status
        return self.capsys.readouterr()

    def lines(self, *options, status=0):
        self(*options, "--report", self.report, status=status)
        return [json.loads(line) for line in self.report.read_text().splitlines()]

    def output(self, name="a"):
        return Image.open(io.BytesIO((self.out / f"{name}.png").read_bytes()))

    def contents(self):
        return {path: path.read_bytes() for path in self.out.rglob("*.png")}


@pytest.fixture
def run(tmp_path, capsys):
    return Run(tmp_path, capsys)


def interrupt_after(count, patch):
    def save(*arguments):
        if not next(allowed, False):
            raise KeyboardInterrupt
        real(*arguments)

    real, allowed = folders.save, iter([True] * count)
    patch.setattr(folders, "save", save)


def test_replacing_is_announced_before_the_first_write_and_counted(run, monkeypatch):
    run.add(a=page(), b=page())
    assert "replac" not in "".join(run("--method", "page"))
    before = run.contents()
    run.add(c=page())
    with monkeypatch.context() as patch:
        interrupt_after(0, patch)
        said = run(status=130).err
    assert "replacing 2 outputs made with --method page; " in said and run.contents() == before
    assert "now --method glyph --size 28x28" in said
    assert run().out == "3 written, 0 up to date, 0 skipped, 2 replaced\n"
    run.add(a=page(9))
    assert "replac" not in "".join(run())


def test_expand_gives_each_page_its_own_frame_and_is_a_setting(run):
    run.add(a=page(3), b=page(-20))
    run("--method", "page")
    assert "2 replaced" in run("--method", "page", "--expand").out
    for name, degrees in ("a", 3), ("b", -20):
        close(tn.read(run.output(name)).int(), tn.PageNorm(expand=True)(page(degrees)), 1)
    assert "2 up to date" in run("--method", "page", "--expand").out
    assert "2 replaced" in run("--method", "page").out and run.output().size == (400, 500)
    assert "--expand is for --method page" in run("--expand", status=2).err


@pytest.mark.parametrize("kind", ["png", "jpg", "tif"])
@pytest.mark.parametrize(("size", "dpi"), [((), 300), (("--size", 250), 150)])
def test_a_page_keeps_its_resolution_and_profile(kind, size, dpi, run):
    page().convert("RGB").save(run.source / f"a.{kind}", dpi=(300, 300), icc_profile=SRGB)
    run("--method", "page", *size)
    assert run.output().info["dpi"] == pytest.approx((dpi, dpi), abs=0.1)
    assert run.output().info["icc_profile"] == SRGB


def test_the_resolution_is_that_of_the_upright_square_pixels(run):
    (exif := Image.Exif())[274] = 6
    page().resize((400, 250)).save(run.source / "fax.tif", dpi=(200, 100))
    page().transpose(Image.ROTATE_90).save(run.source / "turned.png", dpi=(204, 196), exif=exif)
    tifffile.imwrite(
        run.source / "deep.tif", np.array(page()) / 255, resolution=(240, 240), extratags=GREY_TAG
    )
    run("--method", "page")
    for name, dpi in ("fax", (200, 200)), ("turned", (196, 204)), ("deep", (240, 240)):
        assert run.output(name).info["dpi"] == pytest.approx(dpi, abs=0.1)
    assert run.output("deep").info["icc_profile"] == GREY


def test_no_resolution_or_profile_is_made_up(run):
    (exif := Image.Exif())[274] = 1
    page().save(run.source / "photo.jpg", exif=exif)
    page().convert("CMYK").save(run.source / "press.tif", icc_profile=CMYK)
    with tifffile.TiffWriter(run.source / "two.tif") as writer:
        writer.write(np.array(page()), resolution=(300, 300), extratags=GREY_TAG)
        writer.write(np.array(page()))
    run("--method", "page")
    for name in "photo", "press", "two.page2":
        assert set(run.output(name).info) == {"torchnorm"}
    run("--method", "moment")
    assert set(run.output("two").info) == {"torchnorm", "icc_profile"}
    run()
    assert set(run.output("two").info) == {"torchnorm"}


def test_a_page_that_is_left_alone_is_not_called_blank(run):
    noise = np.random.default_rng(0).normal(200, 9, (500, 400)).astype(np.uint8)
    run.add(noise=Image.fromarray(noise))
    printed = run("--method", "page")
    assert "noise.png was left alone: no direction of lines" in printed.err
    assert printed.out.endswith("0 skipped, 1 left alone\n") and " blank" not in printed.err
    run.add(white=Image.new("RGB", (40, 40), "wheat"))
    assert run("--method", "page").out.endswith("0 skipped, 1 blank\n")


def test_a_page_too_faint_for_a_glyph_is_not_called_blank(run):
    faint = page().resize((1200, 1500)).point(lambda value: 240 + value // 60)
    cell = np.random.default_rng(0).normal(200, 2, (60, 60)).astype(np.uint8)
    run.add(faint=faint, cell=Image.fromarray(cell))
    printed = run()
    assert "faint.png came out empty: " in printed.err and "cell.png is blank" in printed.err
    assert printed.out.endswith("0 skipped, 1 blank, 1 came out empty\n")


def test_the_report_has_each_outputs_geometry(run):
    page(7).save(run.source / "a.tif", save_all=True, append_images=[Image.new("L", (9, 9))])
    (run.source / "damaged.png").touch()
    first, second = run.lines("--method", "page", "--expand", status=1)
    assert (first["source"], first["page"], first["valid"]) == (str(run.source / "a.tif"), 0, True)
    assert first["angle"] == pytest.approx(7, abs=0.2) and "reason" not in first
    drawn = tn.read(first["output"])
    warp = tn.Warp(torch.tensor(first["matrix"]), drawn.shape[1:], fill=230)
    close(warp(page(7)).int(), drawn, 1)
    assert (second["page"], second["valid"]) == (1, False) and "one colour" in second["reason"]
    assert set(run.lines(status=1)[0]) == {"source", "page", "output", "valid"}


def test_the_report_is_complete_after_a_resume(run, monkeypatch):
    run.add(a=page(2), b=page(4), c=page(6))
    with monkeypatch.context() as patch:
        interrupt_after(1, patch)
        first = run.lines("--method", "page", status=130)
    run.report.write_text('{"source": "half a li')
    whole = run.lines("--method", "page")
    assert whole[:1] == first and [round(line["angle"]) for line in whole] == [2, 4, 6]
    run.report.unlink()
    monkeypatch.setattr(tn.PageNorm, "estimate", None)  # The stamps are enough.
    assert run.lines("--method", "page") == whole


def test_ranks_share_one_report_whichever_writes_last(run, monkeypatch):
    def overtaken(self, text):
        monkeypatch.setattr(records.Records, "_save", save)
        monkeypatch.setenv("RANK", "1")
        assert len(run.lines()) == 3
        save(self, text)

    run.add(a=page(), b=page(), c=page())
    save = records.Records._save
    monkeypatch.setenv("WORLD_SIZE", "2"), monkeypatch.setenv("RANK", "0")
    monkeypatch.setattr(records.Records, "_save", overtaken)
    assert len(run.lines()) == 3


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0", "0.4.0"])
def test_a_released_folder_is_up_to_date_and_is_reported(release, run):
    shutil.copytree(ROOT / "tests/fixtures/apply-0.1.0/in", run.source, dirs_exist_ok=True)
    shutil.copytree(ROOT / f"tests/fixtures/apply-{release}/out", run.out)
    for path in (before := run.contents()):
        stamp = json.loads(Image.open(path).info["torchnorm"])
        source = run.source / path.relative_to(run.out).with_name(stamp["source"])
        os.utime(source, ns=(stamp["time"],) * 2)
    assert run("--report", run.report).out == "0 written, 3 up to date, 0 skipped\n"
    assert [line["valid"] for line in run.lines()] == [True] * 3 and run.contents() == before


def test_an_older_output_gets_a_matrix_only_if_that_draws_it(run, monkeypatch):
    run.add(a=page(4), b=page(8))
    with monkeypatch.context() as patch:
        patch.setattr("torchnorm.cli.stamps.OUTCOME", "unknown")
        timid = tn.PageNorm(max_angle=6)._estimate
        patch.setattr(tn.PageNorm, "_estimate", lambda _, x: timid(x))
        run("--method", "page")
    same, other = run.lines("--method", "page")
    assert round(same["angle"]) == 4 and "matrix" in same and not {"matrix", "angle"} & set(other)


@pytest.mark.parametrize("name", ["in/a.png", "out/a.png", "other.png", "out", "in/a.png/x"])
def test_a_report_overwrites_no_image_and_fails_early(name, run, tmp_path):
    run.add(a=page())
    page().save(tmp_path / "other.png")
    assert "--report" in run("--report", tmp_path / name, status=2).err and not run.contents()
    assert tn.read(run.source / "a.png").equal(tn.read(tmp_path / "other.png"))


def test_file_names_stay_text(run, capsys):
    odd = "字\u3000\n\x1b[2J\x9b\u202e\udcff"
    shown = "字\u3000" + r"\n\x1b[2J\x9b\u202e\udcff"
    run.add(**{odd: Image.new("L", (9, 9))})
    (run.source / f"{odd}.jpg").touch(), (run.source / f"notes.{odd}").touch()
    printed = run(status=1)
    assert printed.err.count(shown) == 2 and shown.lower() in printed.out
    assert run.lines(status=1)[0]["source"] == str(run.source / f"{odd}.png")
    assert main(["apply", odd, "out"]) == 2
    with pytest.raises(SystemExit):
        main(["apply", "in", "out", odd])
    assert capsys.readouterr().err.count(shown) == 2


def test_the_shortest_form_of_device_still_works(run):
    run.add(a=page())
    assert run("--d", "cpu").out.startswith("1 written")
