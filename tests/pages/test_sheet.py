import pickle

import cv2
import numpy as np
import pytest
import skimage.data
import skimage.draw
import torch
from drawn_photos import photo_of
from lettering import printed_page
from scenes import grounds
from scenes.photos import TRAPS, full_frame
from support import DATA, close, needs_data

import torchnorm as tn
from torchnorm.pages import sheet, sides

PAGE = printed_page()
FRAME = torch.tensor([[0.0, 0], [540, 0], [540, 700], [0, 700]]) - 0.5


@pytest.mark.parametrize("seed", range(8))
def test_the_corners_and_the_proportions(seed, device):
    photo, corners = photo_of(PAGE, seed)
    x = tn.read(photo).to(device)
    close(tn.SheetNorm((700, 540)).estimate(x).points(torch.tensor(corners).to(device)), FRAME, 2)
    rows, columns = tn.SheetNorm()(x).shape[1:]
    assert rows / columns == pytest.approx(700 / 540, rel=0.02)
    assert rows >= np.linalg.norm(corners[3] - corners[0]) - 2


def test_a_sheet_may_run_out_of_the_frame():
    x = np.pad(PAGE, [(0, 0), (150, 200)], constant_values=60)
    close(tn.SheetNorm((700, 540)).estimate(x).points(FRAME + torch.tensor([150, 0])), FRAME, 1.5)


def boxed():
    return cv2.rectangle(PAGE.copy(), (30, 200), (510, 650), 0, 3)


def with_picture():
    page = PAGE.copy()
    page[200:650, 45:495] = skimage.data.camera()[:450, :450] // 2
    return page


def shaded():
    page = PAGE.copy()
    page[150:600, 30:510] = page[150:600, 30:510] * 0.6
    return page


@pytest.mark.parametrize("make", [PAGE.copy, boxed, with_picture, shaded, lambda: PAGE * 0])
def test_a_scan_that_fills_its_frame_is_left_whole(make):
    assert not tn.SheetNorm().estimate(x := make()).valid
    assert torch.equal(tn.SheetNorm()(x), tn.read(x))


@pytest.mark.parametrize("seed", range(2 * len(TRAPS)))
def test_a_box_a_panel_or_a_word_on_a_scan_is_no_sheet(seed):
    assert not tn.SheetNorm().estimate(full_frame(seed).image).valid


@pytest.mark.parametrize("kind", ["checks", "speckle", "tiles", "wood"])
def test_a_sheet_on_a_patterned_ground_beside_a_keyboard(kind):
    rng = np.random.default_rng(0)
    corners = np.float32([[60, 190], [560, 70], [750, 720], [190, 830]])
    ground = grounds.ground(rng, kind, (800, 1200))
    grounds.keyboard(ground, rng, np.array([400, 1030]), 4)
    matrix = cv2.getPerspectiveTransform(FRAME.numpy(), corners)
    paper = np.dstack([PAGE + np.float32(20)] * 3)
    cv2.warpPerspective(paper, matrix, (800, 1200), ground, borderMode=cv2.BORDER_TRANSPARENT)
    warp = tn.SheetNorm((700, 540)).estimate(np.uint8(ground.clip(0, 255)))
    close(warp.points(torch.tensor(corners)), FRAME, 4)


def test_a_blank_strip_across_the_frame_is_no_sheet():
    photo = np.full((600, 800), 40, np.uint8)
    cv2.fillConvexPoly(photo, np.int32([[0, 380], [800, 420], [800, 540], [0, 510]]), 220)
    assert not tn.SheetNorm().estimate(photo).valid


def test_the_sum_inside_each_quadrilateral_is_that_of_its_mask():
    values = torch.rand(1, 120, 160, generator=torch.Generator().manual_seed(0))
    level, steep = (
        torch.tensor([[[np.cos(angle), np.sin(angle), offset] for angle, offset in two]]).float()
        for two in ([(1.4, -35), (1.65, 40)], [(0.2, -50), (-0.1, 45)])
    )
    points = sides.crossing(level[:, :, None], steep[:, None])
    corners = points[0, [0, 0, 1, 1], [0, 1, 1, 0]] + torch.tensor([79.5, 59.5])
    inside = skimage.draw.polygon2mask((120, 160), corners.flip(1).numpy())
    found = sheet._enclosed(values, level, steep, points)[0, 0, 1, 0, 1]
    assert found == pytest.approx(values[0].numpy()[inside].sum(), rel=0.01)


def test_the_sheet_wins_over_a_picture_on_it():
    photo, corners = photo_of(with_picture(), 3)
    close(tn.SheetNorm((700, 540)).estimate(photo).points(torch.tensor(corners)), FRAME, 2)


def test_batches_lists_and_broken_samples():
    photos = torch.stack([tn.read(photo_of(PAGE, seed)[0]) for seed in range(3)]) / 255
    photos[2, 0, 5, 5] = torch.nan
    norm = tn.SheetNorm((70, 54))
    assert norm.estimate(photos).valid.tolist() == [True, True, False]
    close(norm([photos[0], photos[1, :, 9:]])[0], norm(photos)[0], 1e-4)
    alone, padded = tn.SheetNorm()(photos[0]), tn.SheetNorm()(photos[:2])[0]
    close(padded[:, : alone.shape[1], : alone.shape[2]], alone, 1e-3)
    close(pickle.loads(pickle.dumps(norm))(photos[0]), norm(photos[0]), 0)


@pytest.mark.parametrize(
    "shape", [(1, 1), (2, 1, 3, 900), (0, 3, 9, 9), (2, 2, 4, 20, 1), (7, 30, 30)]
)
@pytest.mark.parametrize("dtype", [torch.uint8, torch.float16, torch.float64])
@pytest.mark.parametrize("norm", [tn.SheetNorm(6), tn.PageNorm(6, upright=True)], ids=str)
@pytest.mark.filterwarnings("ignore:torchnorm")
def test_any_shape_and_dtype(norm, shape, dtype):
    y = norm((200 * torch.rand(shape)).to(dtype))
    assert y.shape == (*shape[:-2], 6, 6) and y.dtype == dtype and y.isfinite().all()


@pytest.mark.parametrize("norm", [tn.SheetNorm(40), tn.PageNorm(40, upright=True)], ids=str)
def test_with_a_size_nothing_waits_for_the_pixels(norm):
    x = tn.read(photo_of(PAGE, 0)[0])[None, :, ::3, ::3] / 255
    assert norm(x.to("meta")).shape == (1, 3, 40, 40)
    close(torch.vmap(norm)(x), norm(x), 1e-2)
    with torch.autocast("cpu"):
        close(norm(x), norm(x.clone()), 0)
    assert torch.autograd.grad(norm(x.requires_grad_()).sum(), x)[0].sum() > 100


@pytest.mark.slow
def test_with_a_size_it_is_one_graph_and_exports():
    norm, x = tn.SheetNorm(40), tn.read(photo_of(PAGE, 0)[0])[None, :, ::6, ::6] / 255
    assert norm.estimate(x).valid
    close(torch.compile(norm, fullgraph=True, backend="eager")(x), norm(x), 1e-3)
    close(torch.export.export(norm, (x,)).module()(x), norm(x), 1e-3)


def test_from_corners_is_opencvs_homography():
    corners = np.float32(
        [[[10, 10], [50, 12], [60, 90], [5, 80]], [[0, 3], [9, 0], [9, 9], [1, 7]]]
    )
    matrices = tn.Warp.from_corners(corners, (700, 540)).matrix
    for matrix, quad in zip(matrices, corners, strict=True):
        close(matrix / matrix[2, 2], cv2.getPerspectiveTransform(quad, FRAME.numpy()), 1e-3, 1e-4)
    assert tn.Warp.from_corners(corners[0].tolist(), 5, fill=3).fill == (3,)


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([[0, 0], [0, 9], [9, 9], [9, 0]], "clockwise"),
        ([[0, 0], [9, 9], [9, 0], [0, 9]], "convex"),
        ([[0, 0], [9, 0], [9, np.nan], [0, 9]], "convex"),
        ([[0, 0], [9, 0], [9, 9]], r"\(\.\.\., 4, 2\)"),
        ("corners", "numbers"),
    ],
)
def test_bad_corners(corners, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tn.Warp.from_corners(corners, 9)


@needs_data
def test_real_photos_and_forms():
    import data
    from accuracy.sheets import jaccard, ours

    photos = [(x, r["corners"]) for x, r in data.indexed(DATA / "pages/sheets.zip", mode="RGB")]
    assert np.mean([jaccard(ours(x), truth) >= 0.9 for x, truth in photos if truth]) >= 0.9
    assert all(ours(x) is None for x, _ in data.indexed(DATA / "pages/forms.zip"))
