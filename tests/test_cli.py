import errno
import json
import os
import shutil
import struct
import zlib

import numpy as np
import pytest
import torch
from PIL import Image
from support import ROOT, close, cosine, digits, python
from torchvision.transforms.functional import to_pil_image, to_tensor

import torchnorm as tn
from torchnorm.cli import main

A, B = (to_pil_image(1 - x).resize((84, 84), Image.BILINEAR) for x in digits(2))


def tree(root, files):
    for name, picture in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        picture.save(root / name)
    return root


def listing(root):
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def apply(*arguments):
    return main(["apply", *map(str, arguments)])


def shows(path, picture):
    return cosine(to_tensor(Image.open(path)), tn.GlyphNorm(28)(picture)) > 0.98


def test_a_tree_keeps_its_layout(tmp_path):
    source = tree(
        tmp_path / "in", {"x/ü 字.PNG": A, "x/y/b.JPeG": B.convert("CMYK"), "c.tif": A.convert("F")}
    )
    (source / "notes.txt").write_text("not an image")
    assert apply(source, tmp_path / "out") == 0
    assert set(listing(tmp_path / "out")) == {"x/ü 字.png", "x/y/b.png", "c.png"}
    close(to_tensor(Image.open(tmp_path / "out/x/ü 字.png")), tn.GlyphNorm(28)(A), 0.002)
    assert shows(tmp_path / "out/x/y/b.png", B) and shows(tmp_path / "out/c.png", A)


@pytest.mark.parametrize("method", ["moment", "word", "N7", "nagy"])
def test_other_methods_keep_the_colours(method, tmp_path):
    source = tree(tmp_path / "in", {"a.png": A.convert("RGB"), "b.tif": A.convert("F"), "c.gif": A})
    assert apply(source, tmp_path / "out", "--method", method, "--size", "16x40") == 0
    result = Image.open(tmp_path / "out/a.png")
    assert (result.mode, result.size) == ("RGB", (40, 16)) and np.array(result).max() == 255


def test_out_is_not_a_file_name(tmp_path):
    assert apply(tree(tmp_path / "in", {"a.png": A}) / "a.png", tmp_path / "out.png") == 2


def test_exif_orientation(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    A.transpose(Image.ROTATE_90).save(tmp_path / "a.jpg", exif=exif, quality=95)
    assert apply(tmp_path / "a.jpg", tmp_path / "out") == 0 and shows(tmp_path / "out/a.png", A)


def test_like_names_do_not_collide_even_across_runs(tmp_path):
    source, out = tree(tmp_path / "in", {"a.jpg": A, "a.png": B, "b.jpg": A}), tmp_path / "out"
    apply(source, out)
    apply(tree(source, {"b.png": B}), out)
    assert len(listing(out)) == 4
    wanted = {"a.png": B, "a.jpg.png": A, "b.png": A, "b.png.png": B}
    assert all(shows(out / name, picture) for name, picture in wanted.items())


def test_a_rerun_redoes_only_what_changed(tmp_path, capsys):
    source, out = tree(tmp_path / "in", {"a.png": A, "b.png": A, "c.png": A}), tmp_path / "out"
    apply(source, out)
    (out / "a.png").unlink()
    apply(tree(source, {"b.png": B}), out)
    assert capsys.readouterr().out.endswith("2 written, 1 up to date, 0 skipped\n")
    assert shows(out / "b.png", B)
    apply(source, out, "--size", 9)
    assert Image.open(out / "c.png").size == (9, 9) and len(listing(out)) == 3


@pytest.mark.parametrize("out", ["in", "in/sub", ".", "in/new"])
def test_no_input_is_ever_overwritten(out, tmp_path):
    source = tree(tmp_path / "in", {"a.png": A, "sub/a.png": B, "in/a.png": B})
    before = listing(source)
    assert apply(source, tmp_path / out) == (2 if out == "in" else 0)
    assert before.items() <= listing(source).items()


def test_bad_files_are_named_and_skipped(tmp_path, capsys):
    source = tree(
        tmp_path / "in",
        {"good.png": A, "huge.png": A, "nan.tif": Image.new("F", (9, 9), torch.nan)},
    )
    png = (source / "huge.png").read_bytes()
    (source / "cut.png").write_bytes(png[:200])
    (source / "empty.jpg").touch()
    (source / "gone.png").symlink_to("nowhere")
    header = b"IHDR" + struct.pack(">II", 30000, 30000) + png[24:29]
    (source / "huge.png").write_bytes(
        png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    )
    assert apply(source, tmp_path / "out") == 1
    errors = capsys.readouterr().err
    assert all(
        name in errors for name in ("cut.png", "empty.jpg", "gone.png", "nan.tif", "30000 x 30000")
    )
    assert list(listing(tmp_path / "out")) == ["good.png"]


def test_an_interrupted_write_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(self, file, *args, **kwargs):
        file.write(b"half")
        raise KeyboardInterrupt

    source = tree(tmp_path / "in", {"a.png": A})
    monkeypatch.setattr(Image.Image, "save", interrupt)
    assert apply(source, tmp_path / "out") == 130 and not listing(tmp_path / "out")


def test_ranks_share_the_files(tmp_path, monkeypatch):
    source, counts = (
        tree(tmp_path / "in", dict.fromkeys(["a.png", "a.jpg", "b.png", "c.png", "d.png"], A)),
        [],
    )
    for rank in "10":
        monkeypatch.setattr(os, "environ", {**os.environ, "RANK": rank, "WORLD_SIZE": "2"})
        apply(source, tmp_path / "out")
        counts.append(len(listing(tmp_path / "out")))
    assert counts == [2, 5]


@pytest.mark.slow
def test_under_torchrun(tmp_path):
    source = tree(tmp_path / "in", {f"{i}.png": A for i in range(6)})
    launcher = "-m", "torch.distributed.run", "--nproc-per-node=2", "--rdzv-backend=c10d"
    loopback = "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"
    printed = python(*launcher, *loopback, "-m", "torchnorm", "apply", source, tmp_path / "out")
    assert printed.count("3 written") == 2 and len(listing(tmp_path / "out")) == 6


def test_preview(tmp_path):
    files = [str(p) for p in tree(tmp_path, {"a.png": A, "b.jpg": B.convert("RGB")}).iterdir()]
    assert main(["preview", *files, "-o", str(tmp_path / "sheet.png")]) == 0
    assert Image.open(tmp_path / "sheet.png").height > 500
    assert main(["preview", *files, "-o", files[0]]) == 2


@pytest.mark.parametrize("option", [["--size", "0"], ["--device", "abacus"], ["--method", "x"]])
def test_bad_options(option, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        apply(tmp_path, tmp_path / "out", *option)
    assert option[0] in capsys.readouterr().err.splitlines()[-1]


def test_pages_blanks_and_other_files_are_counted(tmp_path, capsys):
    source, blank = tree(tmp_path / "in", {"a.page2.png": A}), Image.new("L", (40, 40), 255)
    A.copy().save(source / "a.tif", save_all=True, append_images=[B.copy(), blank])
    A.copy().save(source / "b.pdf", save_all=True, append_images=[B.copy()])
    A.copy().save(source / "c.gif", save_all=True, append_images=[B.copy()])
    (source / "notes.txt").write_text("BM, P1 and P2 begin some image files")
    assert apply(source, out := tmp_path / "out") == 0
    printed = capsys.readouterr()
    assert "7 written, 0 up to date, 0 skipped, 1 blank, 2 passed over (" in printed.out
    assert "a.tif, page 3 is blank" in printed.err
    assert shows(out / "a.tif.page2.png", B) and shows(out / "b.page2.png", B)
    assert apply(source, out) == 0 and "0 written, 7 up" in capsys.readouterr().out


def test_another_origin_is_not_overwritten(tmp_path, capsys):
    a, b = tree(tmp_path / "a", {"1.bmp": A}), tree(tmp_path / "b", {"1.bmp": B})
    for folder in a, b:
        os.utime(folder / "1.bmp", (5, 5))  # Now only the pixels differ.
    for folder in a, b, a, b:
        apply(folder, out := tmp_path / "out")
    assert shows(out / "1.png", A) and shows(out / "1.bmp.png", B)
    apply(a.rename(tmp_path / "moved"), out)
    assert len(listing(out)) == 2 and capsys.readouterr().out.count("0 written") == 3


@pytest.fixture
def old(tmp_path):
    """IN and OUT as 0.1.0 left them. Git keeps no times, so those come from the stamps."""
    shutil.copytree(ROOT / "tests/fixtures/apply-0.1.0", tmp_path, dirs_exist_ok=True)
    for path in (tmp_path / "out").rglob("*.png"):
        stamp = json.loads(Image.open(path).info["torchnorm"])
        source = tmp_path / "in" / path.relative_to(tmp_path / "out").with_name(stamp["source"])
        os.utime(source, ns=(stamp["time"],) * 2)
    return tmp_path / "in", tmp_path / "out"


def test_a_folder_of_0_1_0_resumes(old, capsys):
    before = listing(old[1])
    apply(*old)
    assert "0 written, 3 up" in capsys.readouterr().out and listing(old[1]) == before
    apply(tree(old[0], {"a.png": B}), old[1])
    assert listing(old[1]).keys() == before.keys() and shows(old[1] / "a.png", B)


def test_a_folder_of_0_1_0_survives_another_origin_and_a_copy(old, tmp_path):
    before = listing(old[1])
    apply(tree(tmp_path / "other", {"a.png": B}), old[1])
    assert before.items() < listing(old[1]).items()
    apply(shutil.copytree(old[0], tmp_path / "copy", copy_function=shutil.copy), old[1])
    assert len(listing(old[1])) == 4


def test_a_folder_of_0_2_0_is_known_by_content_wherever_it_lies(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/apply-0.1.0/in", tmp_path / "elsewhere")
    out = shutil.copytree(ROOT / "tests/fixtures/apply-0.2.0/out", tmp_path / "out")
    before = listing(out)
    assert apply(tmp_path / "elsewhere", out) == 0 and listing(out).keys() == before.keys()


def test_links_hide_nothing(tmp_path):
    source = tree(tmp_path / "in", {"z/a.png": A})
    (source / "a").symlink_to("z"), (source / "up").symlink_to("..")
    (source / "far").symlink_to(tree(tmp_path / "far", {"b.png": B}))
    assert apply(source, tmp_path / "out") == 0
    assert set(listing(tmp_path / "out")) == {"z/a.png", "far/b.png"}


def test_earlier_outputs_are_inputs_only_if_they_are_all_there_is(tmp_path):
    source = tree(tmp_path / "in", {"a.png": A})
    apply(source, source / "one"), apply(source, source / "two")
    apply(source / "one", source / "one/x"), apply(source / "one", source / "one/y")
    assert set(listing(source)) == {f"{p}a.png" for p in ("", "one/", "two/", "one/x/", "one/y/")}


@pytest.mark.parametrize(("more", "count"), [({}, 4), ({"RANK": "0"}, 1)])
def test_an_inherited_world_size(more, count, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "environ", {**os.environ, "WORLD_SIZE": "4", **more})
    apply(tree(tmp_path / "in", {f"{i}.png": A for i in range(4)}), tmp_path / "out")
    assert len(listing(tmp_path / "out")) == count
    assert ("WORLD_SIZE=4" in capsys.readouterr().err) == (count < 4)


def test_a_full_or_impossible_out_stops_once(tmp_path, monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    source = tree(tmp_path / "in", {f"{i}.png": A for i in range(4)})
    assert apply(source, source / "0.png" / "out") == 2
    monkeypatch.setattr(Image.Image, "save", full)
    assert apply(source, tmp_path / "out") == 2 and not listing(tmp_path / "out")
    assert capsys.readouterr().err.count("cannot be written") == 2


def test_sizes(tmp_path, capsys):
    source = tree(tmp_path / "in", {"a.png": A})
    apply(source, tmp_path / "out", "--method", "word")
    assert Image.open(tmp_path / "out/a.png").size == (128, 32)
    with pytest.raises(SystemExit, match="2"):
        apply(source, tmp_path / "out", "--size", 100000)
    assert "8192x8192" in capsys.readouterr().err


def test_files_are_normalized_in_batches(tmp_path, monkeypatch):
    sizes, forward = [], tn.GlyphNorm.forward
    monkeypatch.setattr(tn.GlyphNorm, "forward", lambda m, x: sizes.append(len(x)) or forward(m, x))
    apply(tree(tmp_path / "in", {f"{i}.png": A.resize((60 + i, 70)) for i in range(5)}), tmp_path)
    assert sizes == [5]


def test_preview_refuses_nan(tmp_path, capsys):
    tree(tmp_path, {"nan.tif": Image.new("F", (9, 9), torch.nan)})
    assert main(["preview", str(tmp_path / "nan.tif"), "-o", str(tmp_path / "a.png")]) == 1
    assert "NaN" in capsys.readouterr().err


def test_lines_and_pages(tmp_path):
    source = tree(tmp_path / "in", {"a.png": A, "b.png": B.resize((90, 70))})
    for method, size in ("line", (1024, 48)), ("page", (90, 70)):
        assert apply(source, tmp_path / method, "--method", method) == 0
        assert Image.open(tmp_path / method / "b.png").size == size
