"""The passes for words, lines and pages, against their references."""

import pytest
import torch
import torch.nn.functional as F
from support import close, digits, served

import torchnorm as tn
from torchnorm.dispatch.chains import fuse
from torchnorm.formulas import Plane, chain, p
from torchnorm.ink.shrink import shrink
from torchnorm.text.marks import read_text

LINES = digits(24).view(3, 8, 28, 28).permute(0, 2, 1, 3).reshape(3, 1, 28, 224)
LINES = tn.Warp(torch.tensor([[1, 0, 3], [0.2, 1, 0], [0, 0, 1]]), (75, 231))(LINES)
WORDS = F.avg_pool2d(LINES[..., :56, :140], 2)


@chain
def text_facts(grey: Plane) -> Plane:
    text, grid, marks = read_text(grey)
    sizes = text.slope, text.unit, text.above, text.below, text.strokes, text.steepest
    cells = grid.wide, grid.tall, grid.first, grid.last, grid.width, grid.height
    across = marks.row, marks.above, marks.below, marks.highest, marks.lowest, marks.column
    along = p.padded(p.vector(grey, (marks.first, marks.last)), 0, 0, 1, 6)
    upper = p.stack(p.vector(grey, sizes), p.vector(grey, cells))
    return p.stack(upper, p.stack(p.vector(grey, across), along))


find_text = fuse(text_facts, size=lambda *_: (4, 6))


def same(fast, function, *tensors, **options):
    tensors = [t.to(fast[1]) if torch.is_tensor(t) else [i.to(fast[1]) for i in t] for t in tensors]
    with tn.backend("reference"):
        wanted = function(*tensors, **options)
    with served(fast[0]):
        found = function(*tensors, **options)
    for a, b in zip(found, wanted, strict=True):
        assert a.dtype == b.dtype
        close(a.float(), b.float(), 1 if a.dtype == torch.uint8 else 1e-3, 1e-4)
    return wanted


def all_of(norm):
    def run(x):
        warp = norm.estimate(x)
        drawn = [warp(x), warp.widths] if hasattr(norm, "with_widths") else [warp(x)]
        return (
            warp.valid,
            warp.points(torch.tensor([[0.0, 0], [50, 9]]).to(drawn[0].device)),
            *drawn,
        )

    return run


@pytest.mark.long_without_gpu
@pytest.mark.parametrize("size", [(1, 1), (2, 70), (75, 231), (67, 3)])
@pytest.mark.parametrize("channels", [1, 3])
def test_passes(fast, size, channels):
    x = LINES[:2, :, -size[0] :, -size[1] :].repeat(1, channels, 1, 1)
    for images in x, (200 - 150 * x).byte():
        same(fast, shrink, images, cell=5, weights=(0.3, 0.6, 0.1)[:channels])
    same(fast, find_text, x[:1] if channels == 1 else images[:1])


@pytest.mark.long_without_gpu
@pytest.mark.parametrize(
    "norm",
    [
        tn.WordNorm((16, 40)),
        tn.WordNorm((12, 70), core=None, shear=False, background=0),
        tn.LineNorm((16, 40)),
        tn.LineNorm((12, 70), shear=True, background=0, interpolation="area"),
    ],
    ids=str,
)
def test_words_and_lines(fast, norm):
    x = torch.cat([WORDS[:2], 0 * WORDS[:2]])
    x[3, 0, 5, 5] = torch.nan
    assert same(fast, all_of(norm), x)[0].tolist() == [True, True, False, False]


@pytest.mark.long_without_gpu
@pytest.mark.parametrize("make", [tn.WordNorm, tn.LineNorm])
def test_a_list_of_texts(fast, make):
    tall = F.pad(LINES[1, :, :50, :90], (0, 0, 100, 107))  # It is read on cells of two pixels.
    images = [WORDS[0], tall, WORDS[2, :, :19, :15]]
    images = [(220 - x * torch.tensor([190, 150, 90])[:, None, None]).byte() for x in images]
    assert same(fast, all_of(make((16, 40))), images)[0].all()


@pytest.mark.long_without_gpu
def test_a_line_in_place(fast):
    norm = tn.LineNorm((24, 150))
    x = norm(WORDS[:1])
    close(same(fast, all_of(norm), x)[2], x)


def page(slope, height, width):
    y, x = torch.meshgrid(torch.arange(height), torch.arange(width), indexing="ij")
    return 0.9 - 0.8 * ((y - slope * x) * 0.7).cos().relu() ** 3 * (x * 0.9 + y).sin().abs()[None]


@pytest.mark.long_without_gpu
def test_pages(fast):
    x = torch.stack([page(0.11, 50, 60), page(-0.4, 60, 50).mT])
    assert same(fast, all_of(tn.PageNorm(30, max_angle=15)), x)[0].tolist() == [True, False]


@pytest.mark.long_without_gpu
def test_a_list_of_pages(fast, monkeypatch):
    monkeypatch.setattr("torchnorm.pages.skew._SIDE_CELLS", 70)
    photo = 1 - page(-0.2, 66, 69)
    photo[:, :33, :35] = 0.6 + 0.3 * torch.rand(33, 35)
    images = [photo, page(0.07, 90, 50), torch.ones(1, 3, 1)]
    images = [(x * torch.tensor([250, 200, 90])[:, None, None]).byte() for x in images]
    assert same(fast, all_of(tn.PageNorm()), images)[0].tolist() == [True, True, False]


@pytest.mark.long_without_gpu
def test_a_list_of_photos(fast, monkeypatch):
    monkeypatch.setattr("torchnorm.methods.glyph._LARGEST_PIXELS", 30)
    x = 0.9 - digits(2) * torch.tensor([0.8, 0.7, 0.5])[:, None, None]
    images = [x[0], F.interpolate(x[1:], (50, 41), mode="bilinear")[0]]
    same(fast, all_of(tn.GlyphNorm(12)), images)
    same(fast, tn.GlyphNorm(12), images)


@pytest.mark.slow
@pytest.mark.parametrize("make", [tn.GlyphNorm, tn.DensityNorm])
def test_slices_give_what_the_whole_batch_does_on_triton(make, monkeypatch):
    slices = pytest.importorskip("torchnorm.kernels.gpu.slices")
    x = digits(2).to("cuda" if torch.cuda.is_available() else "cpu")
    images = x if make is tn.DensityNorm else [x[0, :, 3::2, ::2], x[1, :, ::2, ::2]]
    with tn.backend("triton"):
        wanted = make(9)(images)
        monkeypatch.setattr(slices, "MOST_SCRATCH", 1)
        close(make(9)(images), wanted, 0)
