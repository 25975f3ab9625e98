import io

import pytest
import torch
from PIL import Image
from support import DATA, close, needs_data

import torchnorm as tn

PAGE = """<PcGts xmlns="http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15">
<Page imageFilename="C:\\scans\\b.png" imageWidth="200" imageHeight="100">
<ReadingOrder><OrderedGroup><RegionRefIndexed index="1" regionRef="a"/>
<RegionRefIndexed index="0" regionRef="b"/></OrderedGroup></ReadingOrder>
<TextRegion id="a"><TextLine id="1"><Coords points="10,50 190,50 190,70 10,70"/>
<Word><TextEquiv><Unicode>by</Unicode></TextEquiv></Word>
<Word><TextEquiv><Unicode>word</Unicode></TextEquiv></Word></TextLine></TextRegion>
<TextRegion id="b"><TextLine id="2"><Coords points=""/><Baseline points="10,30 190,32"/>
<TextEquiv index="1"><Unicode>guess</Unicode></TextEquiv>
<TextEquiv index="0"><Unicode>caf&#233; &amp; thé</Unicode></TextEquiv></TextLine></TextRegion>
</Page></PcGts>"""
ALTO = """<alto xmlns="http://www.loc.gov/standards/alto/ns-v4#"><Layout>
<Page WIDTH="200" HEIGHT="100"><TextBlock>
<TextLine ID="1" BASELINE="10 30 190 32"><Shape><Polygon POINTS="10 14 190 16 190 36 10 34"/>
</Shape><String CONTENT="two"/><SP/><String CONTENT="wor"/><HYP CONTENT="-"/></TextLine>
<TextLine ID="2" BASELINE="66" HPOS="10" VPOS="50" WIDTH="180" HEIGHT="20"/>
</TextBlock></Page></Layout></alto>"""


def test_page():
    lines = tn.Lines.from_xml(PAGE)
    assert lines.texts == ["café & thé", "by word"]
    assert lines.boxes.tolist() == [[10, 14, 191, 37], [10, 50, 191, 71]]


@pytest.mark.parametrize("form", [str, str.encode, io.StringIO, lambda text: text.encode("utf-16")])
def test_alto(form):
    lines = tn.Lines.from_xml(form(ALTO))
    assert lines.texts == ["two wor-", ""]
    close(torch.stack(lines.baselines), [[[10, 30], [190, 32]], [[10, 66], [190, 66]]], 0)


@pytest.mark.parametrize("name", ["a.jpg", "b.png"])
def test_the_lines_are_scaled_to_the_image(name, tmp_path):
    (file := tmp_path / "a.xml").write_text(PAGE, "utf-8")
    picture = Image.new("L", (100, 50))
    assert tn.Lines.from_xml(file).crops(picture)[1].shape == (1, 11, 91)
    picture.save(tmp_path / name)
    for lines in tn.Lines.from_xml(str(file)), tn.Lines.from_xml(PAGE, picture):
        assert lines.boxes[1].tolist() == [5, 25, 96, 36]
    with pytest.raises(ValueError, match=r"a\.xml does not fit its image"):
        tn.Lines.from_xml(file, Image.new("L", (50, 100)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ALTO[:200], "line 3"),
        ("<html/>", "its root is <html>"),
        ("<alto/>", "one <Page>"),
        ('<!DOCTYPE a [<!ENTITY e "x">]>' + ALTO.replace("two", "&e;"), "not expanded"),
        (ALTO.replace("190 16", "190 nan"), "must be numbers"),
        (ALTO.replace("190 16", "190"), "pairs of x and y"),
        (PAGE.encode("latin-1"), "utf-8"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_xml_names_its_file_and_cause(text, cause, tmp_path):
    (file := tmp_path / "a.xml").write_bytes(text if type(text) is bytes else text.encode())
    with pytest.raises(ValueError, match=rf"cannot read .*a\.xml as PAGE or ALTO: .*{cause}"):
        tn.Lines.from_xml(file)


@needs_data
@pytest.mark.parametrize(("name", "image"), [("alto", "alto.jpg"), ("page", "page.png")])
def test_real_files(name, image):
    lines = tn.Lines.from_xml(DATA / f"pages/xml/{name}.xml")
    crops = lines.crops(tn.read(DATA / "pages/xml" / image))
    assert all(lines.texts) and all(crop.float().std() > 10 for crop in crops)
