import itertools

import cv2
import numpy as np
import peers
import pytest
import torch
from support import close, cosine, digits, enlarged, polygon

import torchnorm as tn
from torchnorm.ink.background import find_paper
from torchnorm.ink.outline import measure_outline, outline
from torchnorm.solves import outline as hull
from torchnorm.warp.corners import homography
from torchnorm.warp.matrices import Frame

QUAD = [(40, 30), (110, 45), (135, 130), (22, 112)]
FRAME = torch.tensor([[0.0, 0], [32, 0], [32, 32], [0, 32]]) - 0.5


@pytest.mark.parametrize("corners", ["slope", "inscribed"])
@pytest.mark.parametrize("mapping", ["projective", "bilinear"])
def test_a_quadrilateral_becomes_the_square(corners, mapping, either_path):
    norm = tn.ProjectiveNorm(32, corners=corners, mapping=mapping)
    assert norm(polygon(QUAD)).mean() > 0.95
    close(norm.estimate(polygon(QUAD)).inverse().points(FRAME), QUAD, 2)


def test_the_homography_is_opencvs():
    matrix = torch.tensor(homography(QUAD, Frame(160, 160, 32, 32))).view(3, 3)
    close(matrix / matrix[2, 2], cv2.getPerspectiveTransform(np.float32(QUAD), FRAME.numpy()))


def test_against_opencvs_hull():
    x = digits(50)
    theirs = torch.from_numpy(np.stack([peers.projective(a[0].numpy(), 32) for a in x]))[:, None]
    # The peer has no safeguard for triangles.
    assert (cosine(tn.ProjectiveNorm(32)(x), theirs) > 0.999).float().mean() > 0.6


def test_the_inscribed_quadrilateral_is_the_largest():
    x = digits(12)
    found = hull.inscribed_corners(measure_outline(x, find_paper(x, "auto"))[0])
    found = torch.stack([torch.stack(corner, 1) for corner in found], 1)
    for image, corners in zip(x, found, strict=True):
        pixels = cv2.findNonZero(peers.linear.strong(image[0].numpy())).reshape(-1, 1, 2)
        vertices = cv2.convexHull(np.float32(pixels + peers.linear.DIAGONALS / 2).reshape(-1, 2))
        best = max(cv2.contourArea(np.array(q)) for q in itertools.combinations(vertices, 4))
        assert cv2.contourArea(corners.numpy(), oriented=True) == pytest.approx(best, rel=0.005)


def test_a_triangle_is_framed_by_a_parallelogram():
    matrix = tn.ProjectiveNorm(32).estimate(polygon([(30, 30), (120, 30), (70, 130)])).matrix
    close(matrix[2, :2], 0, 1e-6)


@pytest.mark.parametrize("corners", ["slope", "inscribed"])
def test_the_frame_holds_all_ink_and_no_pole(corners):
    specks = torch.rand(600, 1, 28, 28) < torch.linspace(0.001, 0.01, 600)[:, None, None, None]
    x = torch.cat([digits(300), specks.float()])
    warp = tn.ProjectiveNorm(32, corners=corners, background=0).estimate(x)
    w = torch.cat([FRAME, torch.ones(4, 1)], 1) @ warp.inverse().matrix[:, 2].T
    assert (w > 0.09 * w.amax(0)).all()
    xs, ys, valid = outline(x, find_paper(x, "auto"))
    inside = warp.points(torch.stack([xs, ys], 2))[valid]
    assert inside.min() > -0.51 and inside.max() < 31.51


def test_a_second_pass_changes_little():
    first, second = tn.metrics.stability(tn.preset("nagy", 64), enlarged(50), 2).median(1)[0]
    assert first < 0.6 and second > 0.93
