import os
import struct
import zlib

import numpy as np
import pytest
import torch
from PIL import Image
from support import close, cosine, digits, python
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
