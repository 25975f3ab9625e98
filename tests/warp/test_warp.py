import pickle

import cv2
import pytest
import torch
from support import close, cosine, digits, enlarged

import torchnorm as tn
from torchnorm.warp.maps import Matrix

DOUBLE = tn.Warp(torch.tensor([[2.0, 0, 0.5], [0, 2, 0.5], [0, 0, 1]]), 56, input_size=28)


def test_points_are_opencvs():
    warp, points = tn.ProjectiveNorm(32).estimate(digits(1)[0]), 10 + 8 * torch.rand(7, 2)
    close(
        warp.points(points), cv2.perspectiveTransform(points[None].numpy(), warp.matrix.numpy())[0]
    )
    assert warp.points(points[0]).shape == (2,) and warp.points(points[:0]).shape == (0, 2)
    assert warp.points(points.long()).dtype == torch.float32


def test_boxes_use_pixel_edges():
    close(
        DOUBLE.boxes(torch.tensor([[0, 0, 28, 28], [3, 4, 5, 9]])), [[0, 0, 56, 56], [6, 8, 10, 18]]
    )
    assert DOUBLE.boxes(torch.zeros(0, 4)).shape == (0, 4)


@pytest.mark.parametrize("norm", [tn.AffineNorm(64), tn.DensityNorm(64)])
def test_a_box_follows_its_mask(norm):
    x = enlarged(4)
    mask = torch.zeros(4, 144, 144, dtype=torch.uint8)
    mask[:, 62:80, 66:76] = 1
    warp = norm.estimate(x)
    boxes = warp.boxes(torch.tensor([66, 62, 76, 80]))
    for box, moved in zip(boxes, warp(mask, interpolation="nearest", fill=0), strict=True):
        left, top, width, height = cv2.boundingRect(moved.numpy())
        close(box.clamp(0, 64), [left, top, left + width, top + height], 2.5)


@pytest.mark.parametrize(
    "norm", [tn.MomentNorm(96, extent=6), tn.preset("nagy", 96), tn.DensityNorm(96)]
)
def test_the_inverse_brings_the_picture_back(norm):
    x = digits()[..., 1:]
    back = norm.estimate(x).inverse()(norm(x))
    assert back.shape == x.shape and cosine(back, x).min() > 0.97


@pytest.mark.parametrize("norm", [tn.MomentNorm(28), tn.DensityNorm(28)])
def test_composition_does_the_right_one_first(norm):
    x, points = digits(), torch.rand(5, 2) * 27
    first = norm.estimate(torch.cat([x[:7], 0 * x[7:]]))
    both = DOUBLE @ first
    close(both.points(points), DOUBLE.points(first.points(points)), 1e-3)
    assert both.size == (56, 56) and both.valid.tolist() == [True] * 7 + [False]
    assert cosine(both(x), DOUBLE(first(x))).min() > 0.97
    close((first.inverse() @ first).points(points), points, 1e-3)


@pytest.mark.parametrize("norm", [tn.MomentNorm(16), tn.DensityNorm(16)])
@pytest.mark.parametrize(
    "index", [1, (1, 2), (..., 0), slice(1, None), [1, 0], torch.tensor([[True, False, True]] * 2)]
)
def test_indexing_is_a_tensors(norm, index):
    x = digits(6).view(2, 3, 1, 28, 28)
    warp, chosen = norm.estimate(x), torch.arange(6).view(2, 3)[index]
    close(warp[index](digits(6)[chosen]), norm(digits(6))[chosen])
    assert warp[index].shape == chosen.shape and len(list(warp)) == len(warp) == 2


def test_broadcasting_and_pickling():
    warp = pickle.loads(pickle.dumps(tn.MomentNorm(16).estimate(digits(3))))
    assert warp[0](digits(5)).shape == (5, 1, 16, 16)
    assert warp(digits(1)[0]).shape == (3, 1, 16, 16)
    assert warp.to("meta").matrix.is_meta


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda w: w(digits(2)), r"\(2,\), must broadcast against the warp's, \(3,\)"),
        (lambda w: w([digits(1)[0]]), "must hold 3 images"),
        (lambda w: w(digits(3), fill=(1, 2)), "fill has 2 values"),
        (lambda w: w.points(torch.zeros(4, 3)), r"points must be \(..., N, 2\)"),
        (lambda w: w.boxes(torch.zeros(2, 1, 4)), "boxes"),
        (lambda w: tn.Warp(torch.eye(2), 4), "matrix must be"),
    ],
)
def test_bad_calls(call, words):
    with pytest.raises(ValueError, match=words):
        call(tn.MomentNorm(16).estimate(digits(3)))


def test_a_batch_takes_another_shape():
    warp = tn.MomentNorm(9).estimate(x := digits(6))
    close(warp.reshape((2, -1))(x.view(2, 3, 1, 28, 28)).flatten(0, 1), warp(x), 0)
    close(warp[0].expand((4,)).matrix, warp.matrix[0], 0)


def test_a_copy_with_other_parts():
    warp = tn.Warp(torch.eye(3), 4)
    double = Matrix(torch.diag(torch.tensor([2.0, 2, 1])))
    other = warp.replace(maps=[double], size=(2, 3), valid=torch.tensor(False), fill=7)
    assert (other.size, other.fill, other.valid, other.maps) == ((2, 3), (7,), False, (double,))
    assert (warp.size, warp.fill, warp.valid) == ((4, 4), (0,), True)
    assert other.then(double, 8).points(torch.ones(2)).tolist() == [4, 4] and other.is_matrix
    assert other.widths == 3
    batch = warp.expand((2,))
    for wrong in (
        {"size": 0},
        {"valid": torch.ones(3)},
        {"maps": [double]},
        {"maps": [torch.eye(3)]},
    ):
        with pytest.raises((TypeError, ValueError), match="must"):
            batch.replace(**wrong)


def test_warps_stack():
    x = digits(2)
    images, turned = [x[0], x[1, :, 3:]], tn.AffineNorm(9).estimate(x[1, :, 3:])
    first = tn.MomentNorm(9).estimate(x[0])
    with tn.backend("reference"):  # It has a short cut for the first kind alone.
        both = tn.Warp.stack([first, turned])
        close(both(images), torch.stack([first(images[0]), turned(images[1])]))
    assert both.inverse().size == (28, 28)
    for wrong in [], [first, first.replace(size=8)], [first, tn.DensityNorm(9).estimate(x[0])]:
        with pytest.raises(ValueError, match="warps must"):
            tn.Warp.stack(wrong)
