"""`weights=`: a map is measured, and the image is warped."""

import cv2
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image
from support import NORMALIZERS, blobs, close, digits, each, enlarged, polygon
from torchvision import tv_tensors

import torchnorm as tn
from torchnorm.ink.background import density

pytestmark = pytest.mark.usefixtures("either_path")
REFUSING = {name: NORMALIZERS[name] for name in ("word", "line", "page", "glyph")}
TAKING = {name: make for name, make in NORMALIZERS.items() if name not in REFUSING}
FRAMED = {name: make for name, make in TAKING.items() if name != "polar"}
SMOOTH = "moment", "deskew", "axes", "affine", "density"
PROBES = torch.tensor([[20.0, 24], [31, 18], [25, 33]])


def mask(size=48):
    """No symmetry, and no tie between the corners."""
    return (polygon([(9, 7), (37, 12), (33, 41), (21, 30), (12, 36)], size) > 0.5).float()


@each(TAKING)
def test_ink_as_weights_gives_the_inks_own_warp(make):
    ink, photo = enlarged(4, 40, 4), torch.rand(4, 3, 48, 48)
    warp, wanted = make(16).estimate(photo, weights=ink), make(16, background=0).estimate(ink)
    close(warp.points(PROBES), wanted.points(PROBES), 2e-3)
    close(make(16)(photo, weights=ink), wanted(photo, fill="auto"), 2e-3)


def test_the_moments_are_those_of_opencv():
    weights = mask()
    m = cv2.moments(weights[0].numpy())
    mean = torch.tensor([m["m10"], m["m01"]]) / m["m00"]
    spread = torch.tensor([[m["mu20"], m["mu11"]], [m["mu11"], m["mu02"]]]) / m["m00"]
    warp = tn.MomentNorm(18, aspect=1.0).estimate(torch.rand(3, 48, 48), weights=weights)
    linear = warp.matrix[:2, :2]
    close(warp.points(mean), 8.5)
    close(linear @ (spread + torch.eye(2) / 12) @ linear.T, torch.eye(2) * 16, 1e-3)


@each(TAKING)
@pytest.mark.parametrize("coarser", [(4, 4), (2, 6), (8, 1)])
def test_a_coarse_map_is_its_cells_over_the_image(make, coarser):
    small, photo = F.avg_pool2d(mask(), coarser), torch.rand(3, 48, 48)
    cells = small.repeat_interleave(coarser[0], 1).repeat_interleave(coarser[1], 2)
    found, wanted = (make((12, 16)).estimate(photo, weights=w) for w in (small, cells))
    close(found.points(PROBES), wanted.points(PROBES), 5e-3)
    assert found.input_size == (48, 48)


@each(TAKING, *SMOOTH)
def test_a_map_may_be_finer_than_the_image(make):
    photo, fine = torch.rand(3, 48, 48), F.interpolate(mask()[None], (144, 96))[0]
    found, wanted = (make(16).estimate(photo, weights=w) for w in (fine, mask()))
    close(found.points(PROBES), wanted.points(PROBES), 0.02)


@each(TAKING)
@pytest.mark.parametrize("scale", [1e-36, 1e36, 3e38])
def test_the_scale_does_not_matter(make, scale):
    photo, weights = torch.rand(3, 48, 48), mask()
    close(make(12)(photo, weights=weights * scale), make(12)(photo, weights=weights), 1e-3)


@pytest.mark.parametrize("dtype", [torch.bool, torch.uint8, torch.int64, torch.half, torch.double])
def test_any_dtype(dtype):
    norm, photo = tn.MomentNorm(12), (255 * torch.rand(3, 48, 48)).byte()
    y = norm(photo, weights=mask().to(dtype))
    assert y.dtype == torch.uint8
    close(y.float(), norm(photo, weights=mask()), 1)


def test_weights_have_no_paper_and_no_polarity():
    norm, x = tn.MomentNorm(20, extent=12**0.5), torch.rand(1, 40, 40)
    even = torch.ones(1, 5, 5, requires_grad=True)
    close(norm(x, weights=even), F.avg_pool2d(x, 2), 1e-3)
    assert torch.autograd.grad(norm(x, weights=even).square().sum(), even)[0].abs().max() > 1e-3
    holed = torch.ones(1, 40, 40)
    holed[:, 4:12, 4:12] = 0  # As an image, this is dark ink at the top left.
    assert (norm.estimate(x, weights=holed).inverse().points(torch.tensor([9.5, 9.5])) > 19.5).all()


@each(TAKING, "moment", "box", "affine")
def test_what_is_below_zero_counts_as_zero(make):
    photo = torch.rand(3, 48, 48)
    close(make(12)(photo, weights=mask() * 5 - 3), make(12)(photo, weights=mask()), 1e-3)


@each(TAKING, *SMOOTH)
@pytest.mark.parametrize("background", ["auto", (0.1, 0.2, 0.3)])
def test_new_pixels_get_the_images_paper(make, background):
    photo, corner = torch.tensor([0.9, 0.8, 0.6])[:, None, None].repeat(1, 48, 48), mask()
    y = make(16, background=background)(photo, weights=F.pad(corner[:, 7:, 9:], (0, 4, 0, 4)))
    edges = y[:, [0, 0, -1, -1], [0, -1, 0, -1]].T
    wanted = photo[:, 0, 0] if background == "auto" else torch.tensor(background)
    close((edges - wanted).abs().amax(1).min(), 0, 0.05)
    assert y.min() > (0.59 if background == "auto" else 0.09)


@each(FRAMED | {"casey": lambda size: tn.MomentNorm(size, aspect=1.0)})
@pytest.mark.parametrize("shape", ["point", "row", "diagonal"])
def test_the_zoom_is_bounded(make, shape):
    weights = torch.eye(28)[None] if shape == "diagonal" else torch.zeros(1, 28, 28)
    weights[0, 9, slice(None) if shape == "row" else 9] = 1
    x, weights = torch.rand(1, 28, 28, requires_grad=True), weights.requires_grad_()
    warp = make(28).estimate(x, weights=weights)
    seen = warp.inverse().points(
        torch.tensor([[-0.5, 13.5], [27.5, 13.5], [13.5, -0.5], [13.5, 27.5]])
    )
    assert warp.valid and min((seen[0] - seen[1]).norm(), (seen[2] - seen[3]).norm()) > 4.4
    grads = torch.autograd.grad(warp(x).sum(), (x, weights), allow_unused=True)
    assert all(g is None or g.isfinite().all() for g in grads)


def test_a_small_object_in_a_large_photo_still_fills_the_frame():
    weights = torch.zeros(1, 900, 1200)
    weights[:, 100:120, 700:720] = 1
    warp = tn.BoxNorm(64).estimate(torch.zeros(1, 900, 1200), weights=weights)
    close(warp.boxes(torch.tensor([700.0, 100, 720, 120])), [0, 0, 64, 64], 1e-2)


@each(FRAMED)
def test_nothing_to_measure_gives_a_resize_and_spares_the_others(make):
    x, weights = torch.rand(5, 1, 48, 48), mask().repeat(5, 1, 1, 1)
    weights[1], weights[2], weights[3, 0, 4, 4], weights[4, 0, 4, 4] = 0, -1, torch.nan, torch.inf
    norm = make(24)
    assert norm.estimate(x, weights=weights).valid.tolist() == [True] + [False] * 4
    y = norm(x, weights=weights.requires_grad_())
    close(y[1:], F.avg_pool2d(x[1:], 2), 1e-3)
    close(y[0], norm(x[0], weights=mask()), 1e-3)
    if y.requires_grad:
        assert torch.autograd.grad(y.sum(), weights)[0][:3].isfinite().all()


@each(TAKING, *SMOOTH)
def test_gradients_match_finite_differences(make):
    x, weights = blobs(1, 12, 14).requires_grad_(), blobs(1, 5, 6).requires_grad_()
    norm = make(4, background=0.1)
    assert torch.autograd.gradcheck(lambda x, w: norm(x, weights=w), (x, weights), fast_mode=True)


@each(TAKING, "moment", "box", "nagy", "density")
def test_lists_and_layouts(make):
    norm = make(10)
    images = [torch.rand(3, *size) for size in ((48, 48), (30, 60), (48, 48), (48, 48))]
    maps = [mask(), mask().mT, F.avg_pool2d(mask(), 2), mask().flip(1)]
    wanted = torch.stack([norm(x, weights=w) for x, w in zip(images, maps, strict=True)])
    close(norm(images, weights=maps), wanted, 1e-3)
    close(norm.estimate(images, weights=maps)(images), wanted, 1e-3)
    close(norm(images[:2], weights=torch.stack(maps[:2])), wanted[:2], 1e-3)
    close(norm(torch.stack(images[2:]), weights=maps[2:]), wanted[2:], 1e-3)
    close(norm(images[0].expand(2, 3, -1, -1, -1), weights=mask()[0]), wanted[0], 1e-3)
    close(norm(images[0][1], weights=mask()[0]), norm(images[0][1:2], weights=mask())[0], 1e-3)
    assert norm(torch.rand(0, 3, 9, 9), weights=torch.rand(0, 1, 4, 4)).shape == (0, 3, 10, 10)


def test_pictures_and_arrays():
    norm, photo = tn.MomentNorm(10), (255 * torch.rand(3, 48, 48)).byte()
    array = mask()[0].byte().numpy()
    labels = Image.fromarray(array).convert("P")
    labels.putpalette([255, 255, 255, 0, 0, 128])
    for weights in array, array[..., None], Image.fromarray(array), labels:
        close(norm(photo, weights=weights), norm(photo, weights=mask()), 0)


@pytest.mark.parametrize(
    ("x", "weights", "error", "words"),
    [
        (torch.rand(2, 3, 9, 9), torch.rand(2, 3, 9, 9), ValueError, "one channel"),
        (torch.rand(2, 3, 9, 9), torch.rand(2, 9, 9), ValueError, "unsqueeze"),
        (torch.rand(2, 3, 9, 9), torch.rand(2, 1, 0, 9), ValueError, "h, w > 0"),
        (torch.rand(2, 3, 9, 9), torch.rand(3, 1, 9, 9), ValueError, "broadcast"),
        (torch.rand(3, 9, 9), [torch.rand(1, 9, 9)], ValueError, "one image"),
        ([torch.rand(3, 9, 9)] * 2, [torch.rand(1, 9, 9)], ValueError, "2 maps"),
        (torch.rand(3, 9, 9), torch.rand(1, 9, 9, device="meta"), ValueError, "device"),
        (torch.rand(3, 9, 9), "mask.png", TypeError, "torch.Tensor"),
    ],
)
def test_bad_weights(x, weights, error, words):
    with pytest.raises(error, match=f"weights.*{words}"):
        tn.MomentNorm(4)(x, weights=weights)


class Mirror(tn.Normalizer):
    def estimate(self, x):
        return tn.Warp(torch.tensor([[-1.0, 0, 27], [0, 1, 0], [0, 0, 1]]), self.size)


@each(REFUSING | {"sheet": tn.SheetNorm, "own": Mirror})
def test_the_others_refuse_by_name(make):
    norm, x = make(28), digits(2)
    for call in norm, norm.estimate, tn.Jitter(norm), tn.Jitter(norm).eval():
        with pytest.raises(TypeError, match=f"{type(norm).__name__}.*weights"):
            call(x, weights=x)


def test_a_subclass_that_solves_gets_the_weights_as_ink():
    class Centre(tn.Normalizer):
        def _solve(self, x, paper):
            profile = density(x, paper.levels, paper.clip).sum(1)
            matrix = torch.eye(3).repeat(len(x), 1, 1)
            matrix[:, 0, 2] = -(profile * torch.arange(x.shape[3])).sum(1) / profile.sum(1)
            return self._warp(x, matrix, profile.sum(1) > 0)

    weights = torch.tensor([[[0.0, 0, 7, 0]]])
    close(Centre(8).estimate(torch.rand(3, 8, 16), weights=weights).matrix[0, 2], -9.5)


def test_an_aspect_that_is_a_function():
    photo, weights = torch.rand(3, 48, 48), F.avg_pool2d(mask(), 4)
    found, wanted = (
        tn.MomentNorm(9, aspect=a)(photo, weights=weights) for a in (torch.sqrt, "sqrt")
    )
    close(found, wanted, 1e-3)


def test_under_jitter():
    layer, photo = tn.Jitter(tn.MomentNorm(16)), torch.rand(2, 3, 48, 48)
    torch.manual_seed(1)
    found = layer(photo, weights=mask())
    torch.manual_seed(1)
    close(found, layer.estimate(mask().expand(2, -1, -1, -1))(photo), 1e-3)
    close(layer.eval()(photo, weights=mask()), layer.norm(photo, weights=mask()), 0)


def test_a_sample_follows_its_own_mask():
    photo, labels = tv_tensors.Image(torch.rand(3, 48, 48)), tv_tensors.Mask(mask().byte())
    transform = tn.transforms.Canonicalize(norm := tn.BoxNorm(16))
    image, moved = transform(photo, labels, weights=labels)
    close(image, norm(photo, weights=labels))
    assert moved.any(1).sum() >= 13 and moved.any(2).all()
    close(transform(photo, weights=labels), image)
    close(transform(photo.as_subclass(torch.Tensor), weights=labels), image)
    rows = transform({"image": [photo, photo]}, weights=[labels.flip(1), labels])
    close(rows["image"][1], image)


def test_a_mask_lies_as_its_photo_is_stored(tmp_path):
    pixels, labels = (
        np.random.default_rng(0).integers(0, 255, (48, 60), np.uint8),
        np.zeros((48, 60)),
    )
    labels[5:20, 30:55], exif = 1, Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(pixels).save(tmp_path / "a.png", exif=exif)
    transform = tn.transforms.Canonicalize(tn.BoxNorm(16))
    with Image.open(tmp_path / "a.png") as stored:
        found = transform(stored, weights=labels)
    wanted = transform(np.rot90(pixels, -1), weights=np.rot90(labels, -1))
    assert np.array_equal(np.array(found), wanted)


def test_weights_that_need_a_gradient_are_turned_too():
    photo, weights = Image.effect_noise((60, 48), 40), torch.rand(1, 48, 60, requires_grad=True)
    upright = photo.transpose(Image.Transpose.ROTATE_270)
    photo.getexif()[0x0112] = 6
    transform = tn.transforms.Canonicalize(tn.MomentNorm(16))
    found = transform(photo, weights=weights)
    assert found.tobytes() == transform(upright, weights=weights.rot90(-1, (1, 2))).tobytes()
