"""QuickDraw and InkML, as files hold them."""

import itertools
import json
import re

import pytest

from torchnorm import strokes

DRAWINGS = [[[[1, 2, 3], [4, 5, 6]], [[7], [8]]], [[[9, 10], [11, 12]]]]
WORDS = [[[[1, 4], [2, 5], [3, 6]], [[7, 8]]], [[[9, 11], [10, 12]]]]
RECORDS = [{"word": "é\u2028", "drawing": drawing} for drawing in DRAWINGS]
LINES = [json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS]
NDJSON = "".join(LINES)


def words(batch):
    return [[stroke.tolist() for stroke in word] for word in batch.tolist()]


def inkml(declared, label="é"):
    return (
        f'<?xml version="1.0" encoding="{declared}"?>\n<ink><annotation>{label}</annotation>'
        "<trace>9 11, 10 12</trace></ink>"
    )


def test_quickdraw_from_a_file_or_its_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "[cats].ndjson").write_text(NDJSON, "utf-8")
    with path.open(encoding="ascii") as text, path.open("rb") as binary, path.open("rb") as lines:
        for given in path, path.name, [path], text, binary, NDJSON, [*LINES, "\n"], iter(RECORDS):
            assert words(strokes.from_quickdraw(given)) == WORDS
        assert words(strokes.from_quickdraw(itertools.islice(lines, 1))) == WORDS[:1]
    assert words(strokes.from_quickdraw(list(map(json.dumps, DRAWINGS)))) == WORDS


@pytest.mark.parametrize(
    "content",
    [
        *(NDJSON.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        NDJSON.encode("cp1252", "ignore"),
        NDJSON.replace("\n", "\r\n\r\n").encode(),
        json.dumps(RECORDS, indent=2).encode(),
    ],
    ids=range(7),
)
def test_quickdraw_as_other_programs_save_it(content, tmp_path):
    (tmp_path / "a").write_bytes(content)
    assert words(strokes.from_quickdraw(tmp_path / "a")) == WORDS


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"drawing": [[[1, 2], [3, null]]]}', "drawing[0][1][1] must be a number; it is null"),
        ('{"drawing": [[[NaN, 2], [3, 4]]]}', "drawing[0][0][0] must be a number"),
        ('{"drawing": null}', "drawing must be a list of strokes"),
        ('{"word": "cat"}', "drawing is missing"),
        ('{"drawing": [[[1, 2], [3', "it is no QuickDraw JSON"),
    ],
)
def test_a_bad_line_is_named(line, message, tmp_path):
    (tmp_path / "a.ndjson").write_text(f"{LINES[0]}\n{line}\n{LINES[1]}", "utf-8")
    with pytest.raises(ValueError, match=re.escape(f"a.ndjson, line 3: {message}")):
        strokes.from_quickdraw(str(tmp_path / "a.ndjson"))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\n", "holds no drawings"), (NDJSON.replace("é\u2028", "表").encode("cp932"), "as UTF-8")],
    ids=["empty", "cp932"],
)
def test_a_file_that_is_empty_or_in_an_unstated_encoding(content, message, tmp_path):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        strokes.from_quickdraw(tmp_path / "a")


@pytest.mark.parametrize(
    ("function", "given"),
    [
        (strokes.from_quickdraw, [[[[1, None], [3, 4]]]]),
        (strokes.pad, [[[[1, 3], [None, 4]]]]),
        (strokes.from_pen_states, [[[1, None, 1, 0, 0], [0, 0, 0, 0, 1]]]),
    ],
)
def test_none_is_no_coordinate(function, given):
    with pytest.raises(ValueError, match=r"is null|is None"):
        function(given)


@pytest.mark.parametrize(
    ("declared", "actual", "label"),
    [
        ("Shift_JIS", "shift_jis", "表ソ"),
        ("Shift_JIS", "cp932", "①"),
        ("Windows-31J", "cp932", "①"),
        ("GBK", "gbk", "汉字"),
        ("CP949", "cp949", "똠방"),
        ("Big5", "big5", "許功"),
        ("ISO-2022-JP", "iso2022_jp", "写真"),  # Its bytes hold a "<".
        ("windows-1252", "cp1252", "é"),
        ("UTF-8", "utf-8-sig", "é"),
        ("UTF-16", "utf-16", "é"),
        ("UTF-16BE", "utf-16-be", "é"),
        ("UTF-32", "utf-32", "é"),
        ("UTF-8", "utf-16", "é"),
        ("UTF-16", "utf-8", "é"),
    ],
)
def test_inkml_in_any_encoding(declared, actual, label, tmp_path):
    (path := tmp_path / "a.inkml").write_bytes(content := inkml(declared, label).encode(actual))
    with path.open("rb") as file:
        sources = [path, str(path), content, file, inkml(declared, label)]
        assert words(strokes.from_inkml(sources)) == WORDS[1:] * 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (inkml("Klingon").encode(), "unknown encoding 'Klingon'"),
        (inkml("UTF-8").encode()[:-9], "no element found|unclosed"),
        (inkml("UTF-8").encode().replace(b"11", b"1\xff1"), "is no point"),
    ],
    ids=range(3),
)
def test_inkml_errors_name_the_file(content, cause, tmp_path):
    (path := tmp_path / "a.inkml").write_bytes(content)
    with path.open("rb") as file:
        for source in path, str(path), file:
            with pytest.raises(ValueError, match=rf"a\.inkml as InkML: .*({cause})"):
                strokes.from_inkml([inkml("UTF-8"), source])
