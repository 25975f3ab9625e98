"""PAGE and ALTO as their writers save them. A line must come out as it was written, or be named."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw
from support import close

import torchnorm as tn
from torchnorm.cli import main

PICTURE = Image.new("L", (300, 200), 255)
ImageDraw.Draw(PICTURE).text((24, 32), "Every quay", 0, font_size=22)
BOX, BASE = np.array([[20, 30], [160, 30], [160, 60], [20, 60]]), np.array([[20, 54], [160, 54]])
WRITTEN = tn.read(PICTURE)[:, 30:61, 20:161]


def pairs(points):
    return " ".join(f"{x},{y}" for x, y in points)


def line(text, box=BOX, base=BASE, more=""):
    shapes = f'<Coords points="{pairs(box)}"/><Baseline points="{pairs(base)}"/>'
    content = f"<TextEquiv><Unicode>{text}</Unicode></TextEquiv>"
    return f'<TextLine id="{text}" {more}>{shapes}{content}</TextLine>'


def region(name, *parts, more=""):
    return f'<TextRegion id="{name}" {more}>{"".join(parts)}</TextRegion>'


def page(*parts, size=PICTURE.size, image="a.png"):
    head = f'imageFilename="{image}" imageWidth="{size[0]}" imageHeight="{size[1]}"'
    return f"<PcGts><Page {head}>{''.join(parts)}</Page></PcGts>"


def alto_line(text, top=30, height=30, more=""):
    box = f'HPOS="20" VPOS="{top}" WIDTH="140" HEIGHT="{height}" {more}'
    return f'<TextLine ID="{text}" {box}><String ID="w{text}" CONTENT="{text}"/></TextLine>'


def block(name, *lines, more=""):
    return f'<TextBlock ID="{name}" {more}>{"".join(lines)}</TextBlock>'


def alto(*pages, order=""):
    body = "".join(f'<Page WIDTH="300" HEIGHT="200">{part}</Page>' for part in pages)
    return f"<alto>{order}<Layout>{body}</Layout></alto>"


def tagged(picture, orientation, path):
    exif = Image.Exif()
    exif[0x112] = orientation
    picture.save(path, exif=exif)
    return Image.open(path)


def noted(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lines = tn.Lines.from_xml(*arguments, **options)
    return lines, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_coordinates_are_those_of_the_stored_pixels(orientation, tmp_path):
    (file := tmp_path / "a.xml").write_text(page(line("A")))
    with tagged(PICTURE, orientation, tmp_path / "a.png") as picture:
        for lines, notes in noted(file), noted(file.read_text(), picture):
            assert lines.crops(picture)[0].equal(WRITTEN)
            assert ("stored pixels" in notes) == (orientation in (2, 3, 4))
        if orientation == 3:
            assert "pass the PIL image" in noted(file, tn.read(picture))[1]


def test_a_size_that_fits_only_the_upright_image_means_that_one(tmp_path):
    with tagged(PICTURE.rotate(90, expand=True), 6, tmp_path / "a.png") as picture:
        assert tn.Lines.from_xml(page(line("A")), picture).crops(picture)[0].equal(WRITTEN)


@pytest.mark.parametrize("quarters", range(4))
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_baseline_says_which_way_its_line_runs(quarters, dtype):
    pixels, shapes = np.array(PICTURE, dtype), [BOX, BASE]
    for _ in range(quarters):
        shapes = [np.c_[s[:, 1], pixels.shape[1] - 1 - s[:, 0]] for s in shapes]
        pixels = np.rot90(pixels).copy()
    lines = tn.Lines.from_xml(page(line("A", *shapes), size=pixels.shape[::-1]))
    assert lines.crops(pixels)[0].float().equal(WRITTEN.float())


def test_a_baseline_drawn_from_the_right_does_not_turn_upright_letters_over():
    lines, notes = noted(page(line("A", base=BASE[::-1])))
    assert lines.crops(PICTURE)[0].equal(WRITTEN) and "'A' runs leftward" in notes


def test_an_outline_in_place_of_a_baseline_turns_nothing():
    box = torch.tensor(BOX).float()
    assert tn.Lines([box], [box]).crops(PICTURE)[0].equal(WRITTEN)


@pytest.mark.parametrize("others", [alto_line("other line", 90), ""])
def test_a_box_that_is_only_the_baselines_gets_a_height(others):
    thin = alto_line("Every quay", 53, 3, 'BASELINE="20 53 160 56"')
    crop = tn.Lines.from_xml(alto(thin + others)).crops(PICTURE)[0]
    assert (255 - crop).sum() == (255 - WRITTEN).sum() and crop.shape[1] < 45


@pytest.mark.parametrize(
    ("bad", "note"),
    [
        (line("B", [], []), "no outline"),
        (line("B", BOX + np.array([400, 0]), []), "off the page"),
        (line("B", BOX + np.array([200, 0]), []), "off the page"),
        (line("B", BOX - np.array([0, 55]), []), "off the page"),
    ],
)
def test_a_line_that_cannot_be_cut_is_skipped_and_named(bad, note):
    lines, notes = noted(page(bad, line("A", BOX - np.array([25, 0]))))
    assert lines.texts == ["A"] and "'B' is skipped" in notes and note in notes


def group(*members, more=""):
    return f"<OrderedGroup {more}>{''.join(members)}</OrderedGroup>"


def order(*members):
    return f"<ReadingOrder>{group(*members)}</ReadingOrder>"


def refs(*names):
    return [f'<RegionRefIndexed index="{i}" regionRef="{name}"/>' for i, name in enumerate(names)]


def custom(index):
    return f'custom="structure {{type:x;}} readingOrder {{index:{index};}}"'


A, B, C = (region(text.lower(), line(text)) for text in "ABC")
LINE_A, LINE_B, LINE_C = map(alto_line, "ABC")
ORDERS = {
    "index": page(region("r", *(line(t, more=f'index="{ord(t)}"') for t in "CAB"))),
    "custom": page(
        region("s", line("C"), more=custom(10)),
        region("r", line("B", more=custom(1)), line("A", more=custom(0)), more=custom(9)),
    ),
    "a group's children": page(
        order(group(*refs("a", "b"), more='regionRef="r"')), C, region("r", B, A)
    ),
    "ElementRef": alto(
        block("c", LINE_C) + block("x", LINE_B, LINE_A),
        order=order('<ElementRef REF="A wB"/>', '<ElementRef REF="c"/>'),
    ),
    "IDNEXT": alto(
        block("c", LINE_C)
        + block("a", LINE_A, more='IDNEXT="b"')
        + block("b", LINE_B, more='IDNEXT="c"')
    ),
    "IDNEXT in a circle": alto(
        block("a", LINE_A, more='IDNEXT="b"')
        + block("c", LINE_C, more='IDNEXT="a"')
        + block("b", LINE_B, more='IDNEXT="c"')
    ),
}


@pytest.mark.parametrize("name", ORDERS)
def test_reading_order(name):
    assert tn.Lines.from_xml(ORDERS[name]).texts == ["A", "B", "C"]


def test_a_file_of_several_pages():
    lines, notes = noted(two := alto(LINE_A, LINE_B))
    assert lines.texts == ["A"] and "Pass index=" in notes
    assert tn.Lines.from_xml(two, index=1).texts == ["B"]
    with pytest.raises(ValueError, match="no page 3"):
        tn.Lines.from_xml(two, index=2)


@pytest.fixture
def cut(tmp_path, monkeypatch, capsys):
    def cut(xml, name="a.xml"):
        """The texts by the names of their folders, and what the command said."""
        (file := Path("in", name)).parent.mkdir(exist_ok=True)
        file.write_text(xml)
        main(["lines", "in", "out"])
        texts = {f.parent.name: f.read_text().strip() for f in Path("out").rglob("*.gt.txt")}
        return texts, capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    os.mkdir("in")
    PICTURE.save("in/a.png")
    return cut


@pytest.mark.parametrize("name", ["page/a.xml", "alto/a.xml", "a.page.xml", "a.png.xml"])
def test_where_writers_put_their_files(name, cut):
    assert cut(page(line("A"), size=(600, 400)), name)[0] == {"a": "A"}
    assert tn.Lines.from_xml(Path("in", name)).size == (200, 300)


def test_texts_go_only_to_the_image_that_the_file_names(cut):
    PICTURE.resize((600, 400)).save("in/a.jpg")
    assert cut(page(line("A"), image="C:\\scans\\a.jpg"))[0] == {"a.jpg": "A"}
    assert tn.Lines.from_xml("in/a.xml").size == (400, 600)


def test_a_converted_image_gets_them_with_a_note(cut):
    texts, said = cut(page(line("A"), line("B", [], []), image="a.tif"))
    notes = json.loads(Path("out/a/lines.json").read_text())["outcome"]["notes"]
    assert texts == {"a": "A"} and len(notes) == 2 and all(note in said for note in notes)
    assert "names the image a.tif" in said


def test_the_command_follows_the_tag(cut):
    cut(page(line("A")))
    plain = tn.read("out/a/0001.png")
    tagged(PICTURE, 6, "in/a.png").close()
    assert cut(page(line("A")))[0] == {"a": "A"}
    close(tn.read("out/a/0001.png"), plain, 1)


def test_each_page_of_a_file_gets_its_own_texts(cut):
    os.remove("in/a.png")
    PICTURE.save("in/a.tif", save_all=True, append_images=[PICTURE])
    assert "describes 3 pages, and this file has 2" in cut(alto(LINE_A, LINE_B, LINE_C))[1]
    assert cut(alto(LINE_A, LINE_B))[0] == {"a": "A", "a.page2": "B"}
