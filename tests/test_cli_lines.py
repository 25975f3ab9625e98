"""`torchnorm lines`, and the options of `apply` for photos."""

import json
import os
import shutil

import numpy as np
import pytest
import torch
from drawn_photos import photo_of
from lettering import printed_page
from PIL import Image
from support import ROOT
from text_cases import turned

from torchnorm.cli import convert_lines, folders, main
from torchnorm.pages.skew import place_page

PAGE = printed_page((300, 400))
LINES = 10
ALTO = """<alto><Page WIDTH="800" HEIGHT="600">{}</Page></alto>"""
LINE = '<TextLine HPOS="90" VPOS="{}" WIDTH="620" HEIGHT="38"><String CONTENT="{}"/></TextLine>'


def alto(*texts):
    return ALTO.format("".join(LINE.format(102 + 40 * i, text) for i, text in enumerate(texts)))


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    def run(*options, command="lines", status=0):
        assert main([command, "in", "out", "--report", "report.jsonl", *options]) == status
        lines = (tmp_path / "report.jsonl").read_text().splitlines() if status < 2 else []
        return *capsys.readouterr(), list(map(json.loads, lines))

    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    Image.fromarray(PAGE).save("in/a.png")
    return run


def names(folder):
    return sorted(os.listdir(folder))


@pytest.mark.parametrize("release", ["0.3.0", "0.4.0"])
def test_a_released_folder_resumes(release, run, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/lines-0.3.0/in", tmp_path / "in", dirs_exist_ok=True)
    shutil.copytree(ROOT / f"tests/fixtures/lines-{release}/out", tmp_path / "out")
    for name in names("in"):  # Git keeps no times.
        os.utime(f"in/{name}", ns=(10**18,) * 2)
    out, _, report = run("--size", "16x256")
    assert out.startswith("0 written, 2 up to date, 0 skipped")
    assert [line.get("text") for line in report] == [None] * 4 + ["one"]


def test_photos_scans_pdfs_and_blank_pages(run):
    photo, corners = photo_of(np.rot90(PAGE, 2).copy(), 0)
    Image.fromarray(photo).save("in/a.jpg", quality=95)
    blank = Image.new("L", (400, 300), 230)
    blank.save("in/b.pdf", save_all=True, append_images=[Image.fromarray(PAGE)], quality=95)
    out, _, report = run()
    assert out == f"4 written, 0 up to date, 0 skipped, {3 * LINES} lines, 1 blank\n"
    assert names("out") == ["a", "a.jpg", "b", "b.page2"] and names("out/b") == ["lines.json"]
    assert names("out/a") == [f"{n + 1:04}.png" for n in range(LINES)] + ["lines.json"]
    assert Image.open("out/a.jpg/0001.png").height == 48

    first = next(line for line in report if line["source"].endswith("a.jpg"))
    assert np.linalg.norm(corners - first["baseline"][0], axis=1).argmin() == 2
    assert [line["output"] for line in report].count(None) == 1
    assert run()[::2] == ("0 written, 4 up to date, 0 skipped\n", report)


def test_a_layout_file_gives_lines_and_texts(run, tmp_path):
    (layout := tmp_path / "in/a.xml").write_text(alto("thé one", "", "three"), "utf-8")
    out, _, report = run()
    assert out == "1 written, 0 up to date, 0 skipped, 3 lines\n" and report[0]["text"] == "thé one"
    assert (tmp_path / "out/a/0001.gt.txt").read_text("utf-8") == "thé one\n"
    assert "0002.gt.txt" not in names("out/a") and "0003.gt.txt" in names("out/a")
    layout.write_text(alto("only"))
    run()
    assert names("out/a") == ["0001.gt.txt", "0001.png", "lines.json"]


def test_a_page_that_is_cut_only_in_part_is_reported(run, tmp_path):
    Image.fromarray(np.hstack([PAGE, turned(PAGE, 28)[:300]])).save("in/b.png")
    out, err, report = run()
    assert "1 cut in part" in out and "b.png was cut only in part (coverage" in err
    coverage = {line["source"]: line["coverage"] for line in report}
    assert coverage["in/a.png"] > 0.97 and coverage["in/b.png"] < 0.9
    index = json.loads((tmp_path / "out/b/lines.json").read_text())
    assert index["outcome"]["coverage"] == coverage["in/b.png"]


def test_each_page_is_cut_on_one_thread_and_torch_gets_its_own_back(run, monkeypatch):
    def found_lines(*arguments):
        counts.append(torch.get_num_threads())
        return real(*arguments)

    counts, real, before = [], convert_lines.found_lines, torch.get_num_threads()
    monkeypatch.setattr(convert_lines, "found_lines", found_lines)
    shutil.copy("in/a.png", "in/b.png")
    torch.set_num_threads(2)
    try:
        run()
        assert counts == [1, 1] and torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)


def test_a_transcription_by_hand_is_never_lost(run, tmp_path):
    run()
    (tmp_path / "out/a/0002.gt.txt").write_text("mine")
    assert "1 up to date" in run()[0]
    assert "0002.gt.txt was written or changed by hand" in run("--size", "32x900", status=1)[1]
    assert Image.open("out/a/0002.png").height == 48


def test_bad_xml_skips_its_page_alone(run, tmp_path):
    (tmp_path / "in/a.xml").write_text("<alto><Page>")
    Image.fromarray(PAGE).save("in/b.png")
    _, err, report = run(status=1)
    assert "a.xml as PAGE or ALTO: no element found" in err and len(report) == LINES


def test_an_interrupted_page_is_finished(run, monkeypatch):
    def save(job, *arguments):
        if job.target.name == "0004.png":
            raise KeyboardInterrupt
        real(job, *arguments)

    real = folders.save
    with monkeypatch.context() as patch:
        patch.setattr(folders, "save", save)
        run(status=130)
    assert len(run()[2]) == LINES and names("out") == ["a"]


def test_a_folder_of_someone_elses_is_left_alone(run, tmp_path):
    (tmp_path / "out/a").mkdir(parents=True)
    (tmp_path / "out/a/0001.png").write_text("mine")
    run()
    assert names("out/a") == ["0001.png"] and len(names("out/a.png")) == LINES + 1


def test_upright_rules_do_not_make_a_page_seem_to_lie_on_its_side(run):
    page = np.full_like(PAGE, PAGE.max())
    page[:130], page[:, 12::125] = PAGE[:130], 0
    page[:, 13::125] = page[:, 40::62] = 0
    assert place_page(torch.from_numpy(page)[None, None], rows=0, columns=0, most=0.0)[2]
    Image.fromarray(page).save("in/a.png")
    assert run("--method", "page", command="apply")[0] == "1 written, 0 up to date, 0 skipped\n"


def test_apply_turns_pages_upright_or_says_that_they_are_not(run):
    Image.fromarray(np.rot90(PAGE)).save("in/a.png")
    out, err, _ = run("--method", "page", command="apply")
    assert "seems to lie on its side. Try --upright" in err and "1 only levelled" in out
    assert run("--method", "page", "--upright", command="apply")[2][0]["angle"] == pytest.approx(
        -90, abs=0.2
    )
    assert Image.open("out/a.png").size == (400, 300)
    assert "--upright is for --method page" in run("--upright", command="apply", status=2)[1]


def test_apply_cuts_sheets_out(run):
    for seed in 0, 1:
        Image.fromarray(photo_of(PAGE, seed)[0]).save(f"in/{seed}.png")
    assert "a.png was left alone: no sheet" in run("--method", "sheet", command="apply")[1]
    for width, height in (Image.open(f"out/{name}.png").size for name in "01a"):
        assert width / height == pytest.approx(4 / 3, rel=0.02)
