"""`Regions`, and the call that gives one crop for each object."""

import pickle

import hypothesis
import numpy as np
import pytest
import torch
from hypothesis import strategies as st
from PIL import Image
from scenes.cells import cells
from scipy import ndimage
from skimage import data, filters, measure
from support import NORMALIZERS, close, cosine, digits, each
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import torchnorm as tn
from torchnorm.regions import runs, windows

TAKING = {n: make for n, make in NORMALIZERS.items() if n not in ("word", "line", "page", "glyph")}
PAPER = torch.tensor([0.9, 0.8, 0.7])[:, None, None]


def scene(seed=0, shape=(60, 76)):
    """A colour picture on plain paper, and labels of four shapes that have no symmetry."""
    rng, labels = np.random.default_rng(seed), np.zeros(shape, np.int64)
    y, x = np.indices(shape)
    for label, (cx, cy) in zip(
        (900, 3, 41, 7), ((16, 15), (45, 17), (20, 42), (52, 41)), strict=True
    ):
        z = (x - cx + 1j * (y - cy)) * np.exp(1j * rng.uniform(0, 7))
        z = z.real / rng.uniform(7, 10) + 1j * z.imag / rng.uniform(4, 6)
        labels[abs(z) < 1 + 0.3 * np.cos(3 * np.angle(z) + 1) + 0.2 * np.sin(2 * np.angle(z))] = (
            label
        )
    labels = torch.from_numpy(labels)
    return torch.where(
        labels > 0, torch.from_numpy(rng.random((3, *shape), "f")) / 2, PAPER
    ), labels


def test_the_coins_have_the_moments_of_regionprops():
    coins = data.coins()
    labels = measure.label(ndimage.binary_fill_holes(coins > filters.threshold_otsu(coins)))
    regions, wanted = tn.Regions(labels), measure.regionprops(labels)
    assert len(regions) > 24 and regions.ids.tolist() == [r.label for r in wanted]
    assert regions.areas.tolist() == [r.area for r in wanted]
    assert regions.boxes[:, [1, 0, 3, 2]].tolist() == [list(r.bbox) for r in wanted]
    close(tn.moments.central(regions), np.stack([r.moments_central.T for r in wanted]), 1e-3, 1e-5)
    raw = tn.moments.raw(regions, 1)
    close(raw[:, [0, 1], [1, 0]] / raw[:, :1, 0], [r.centroid for r in wanted], 1e-3)
    close(tn.moments.hu(regions)[:, :6], np.stack([r.moments_hu[:6] for r in wanted]), 1e-6, 1e-3)
    table = tn.PrincipalAxesNorm(8).features(coins, regions=regions)
    axes = torch.tensor([(r.axis_major_length, r.axis_minor_length) for r in wanted])
    slender = axes[:, 0] > 1.1 * axes[:, 1]
    close(table[slender, 3:] ** 2 - 1 / 12, (axes[slender] / 4) ** 2, 1e-3, 1e-4)
    turn = table[slender, 2] + torch.tensor([r.orientation for r in wanted])[slender]
    close(turn.cos(), 0, 1e-3)  # Theirs runs the other way, from the rows' axis.


@pytest.mark.parametrize("name", ["raw", "normalized", "affine_invariants", "principal", "hu"])
def test_moments_take_regions_and_lists_as_they_take_masks(name):
    regions, function = tn.Regions(scene()[1]), getattr(tn.moments, name)
    wanted = function(masks := regions.masks().float())
    close(function(regions), wanted, 1e-5, 1e-4)
    ragged = [mask[: 60 - i % 2] for i, mask in enumerate(masks)]
    close(function(ragged), wanted, 1e-5, 1e-4)
    assert function([mask[None] for mask in ragged]).shape == wanted[:, None].shape


def test_zernike_moments_lie_about_each_centroid():
    labels = torch.zeros(50, 70, dtype=torch.long)
    labels[5:14, 40:61], labels[7:12, 44:57] = 1, 0
    found = tn.moments.zernike(tn.Regions(labels), 6)
    close(found[0], tn.moments.zernike(labels[5:14, 40:61].float(), 6))
    close(tn.moments.zernike([labels[5:14, 40:61].float()], 6), found)


@pytest.mark.parametrize("kind", ["u1", "u2", ">u2", "u4", "u8", "i1", "i4", "f4", "PIL", "P"])
def test_any_ids_in_any_type(kind):
    ids = {"u2": 65535, "u4": 2**32 - 1, "u8": 2**60, "i1": -5, "PIL": 40000}.get(kind, 100)
    labels = np.zeros((6, 9), {"PIL": "u2", "P": "u1"}.get(kind, kind))
    labels[1, 7:], labels[2, :2], labels[4, 3] = ids, ids, 2
    if kind in ("PIL", "P"):
        labels = Image.fromarray(labels).convert("P") if kind == "P" else Image.fromarray(labels)
    regions = tn.Regions(labels)
    assert dict(zip(regions.ids.tolist(), regions.areas.tolist(), strict=True)) == {2: 1, ids: 4}
    assert regions.ids.tolist() == sorted([2, ids])


def test_the_order_is_by_image_and_then_by_id():
    labels = torch.stack([scene()[1], torch.zeros(60, 76).long(), scene(1)[1].clamp(max=7)])
    for regions in map(tn.Regions, (labels, labels[:, None], labels.numpy(), list(labels))):
        assert regions.images.tolist() == [0] * 4 + [2] * 2
        assert regions.ids.tolist() == [3, 7, 41, 900, 3, 7]
    assert regions[regions.ids == 7].images.tolist() == [0, 2] and len(regions[-1]) == 1
    assert pickle.loads(pickle.dumps(regions[1::2])).masks().equal(regions.masks()[1::2])


def test_masks_may_overlap_or_be_empty():
    x, labels = scene()
    masks = torch.stack([labels == 3, labels < 0, (labels == 3) | (labels == 7)])
    for given in masks, 0.2 + 0.6 * masks[:, None], list(masks.numpy()), [masks], masks[None]:
        regions = tn.Regions.from_masks(given)
        assert regions.masks().equal(masks) and regions.ids.tolist() == [1, 2, 3]
    norm = tn.MomentNorm(12)
    assert norm.estimate(x, regions=regions).valid.tolist() == [True, False, True]
    close(norm(x, regions=regions, isolate=False), norm(x, weights=masks[:, None]), 1e-3)
    assert tn.Regions.from_masks([masks, masks[:0], masks[:1]]).images.tolist() == [0, 0, 0, 2]


@each(TAKING)
@pytest.mark.parametrize("backend", ["auto", "reference"])
@hypothesis.settings(max_examples=2)
@hypothesis.given(seed=st.integers(0, 999))
def test_a_crop_equals_that_of_its_own_mask(make, backend, seed):
    (x, labels), norm = scene(seed), make((12, 14))
    regions = tn.Regions(labels)
    masks = regions.masks()[:, None]
    with tn.backend(backend):
        close(norm(x, regions=regions), norm(torch.where(masks, x, PAPER), weights=masks), 5e-3)
        wanted = norm(x.repeat(4, 1, 1, 1), weights=masks)
        close(norm(x, regions=regions, isolate=False), wanted, 5e-3)
        close(norm.estimate(x, regions=regions)(x), wanted, 5e-3)


def test_batches_lists_and_turns_give_each_images_own(either_path, monkeypatch):
    (a, first), (b, second), norm = scene(), scene(1), tn.PrincipalAxesNorm(10)
    for isolate in True, False:
        own = [
            norm(x, regions=tn.Regions(m), isolate=isolate) for x, m in ((a, first), (b, second))
        ]
        both, order = tn.Regions(torch.stack([first, second])), [5, 0, 7, 2]
        close(
            norm(torch.stack([a, b]), regions=both[order], isolate=isolate), torch.cat(own)[order]
        )
        ragged = tn.Regions([first, second[:, :-2]])
        close(norm([a, b[..., :-2]], regions=ragged, isolate=isolate), torch.cat(own))
        monkeypatch.setattr(windows, "_MOST_PIXELS", 500)
        monkeypatch.setattr(windows, "_MOST_IMAGES", 0)
        close(norm([a, b], regions=both, isolate=isolate), torch.cat(own))


@each(NORMALIZERS, "moment", "density", "polar", "glyph")
def test_no_objects_give_no_crops(make):
    x, none = torch.rand(1, 20, 30), tn.Regions(torch.zeros(20, 30))
    for layer in make(8), tn.Jitter(make(8)):
        for isolate in True, False:
            assert layer(x, regions=none, isolate=isolate).shape == (0, 1, 8, 8)
        assert layer.estimate(x, regions=none).shape == (0,)


@pytest.mark.parametrize("dtype", [torch.uint8, torch.uint16, torch.int16, torch.int32, torch.half])
def test_crops_keep_the_dtype(dtype, either_path):
    (x, labels), norm = scene(), tn.MomentNorm(9)
    x = (x * 250).round().permute(1, 2, 0).contiguous().permute(2, 0, 1)
    for isolate in True, False:
        y = norm(x.to(dtype), regions=tn.Regions(labels), isolate=isolate)
        assert y.dtype == dtype
        close(y.float(), norm(x, regions=tn.Regions(labels), isolate=isolate), 0.6)


def test_points_and_masks_map_both_ways():
    x, labels = scene()
    regions = tn.Regions(labels)[:3]  # As many as the picture has channels.
    warp = tn.PrincipalAxesNorm(64).estimate(x, regions=regions)
    assert warp(x).shape == (3, 3, 64, 64) and warp.input_size == (60, 76)
    centres = tn.MomentNorm(8).features(x, regions=regions)[:, None, :2]
    close(warp.points(centres), 31.5, 1e-3)
    moved = warp(regions.masks(), interpolation="nearest", fill=0)
    assert moved.equal(warp(labels, interpolation="nearest", fill=0) == regions.ids[:, None, None])
    back = warp.inverse()(moved, interpolation="nearest", fill=0)
    assert (back != regions.masks()).sum() < 0.1 * regions.areas.sum()


@each(NORMALIZERS, "moment", "polar", "glyph")
@pytest.mark.parametrize("isolate", [True, False])
def test_jitter_draws_for_each_object_and_gradients_reach_the_image(make, isolate):
    x, labels = scene()
    layer, regions = tn.Jitter(make(12)), tn.Regions(labels)[[0, 0, 1]]
    y = layer(x.requires_grad_(), regions=regions, isolate=isolate)
    assert not y[0].equal(y[1])
    grad = torch.autograd.grad(y.square().sum(), x)[0].abs().sum(0)
    assert grad.isfinite().all() and grad[labels == 3].any()
    plain = layer.norm(x, regions=regions, isolate=isolate)
    close(layer.eval()(x, regions=regions, isolate=isolate), plain, 0)


@pytest.mark.parametrize("isolate", [True, False])
def test_gradients_match_finite_differences(isolate):
    (x, labels), norm = scene(), tn.MomentNorm(4, background=0.5)
    call = lambda x: norm(x, regions=tn.Regions(labels), isolate=isolate)  # noqa: E731
    assert torch.autograd.gradcheck(call, x.double().requires_grad_(), fast_mode=True)


def test_glyphs_equal_those_of_single_scans(either_path):
    singles = 0.9 - 0.8 * torch.nn.functional.interpolate(digits(4), 56, mode="bilinear")
    row, norm = torch.cat(list(singles), -1), tn.GlyphNorm(28)
    regions = tn.Regions((torch.arange(224) // 56 + 1).expand(56, -1))
    assert cosine(norm(row, regions=regions), norm(singles)).min() > 0.98
    middles = norm.estimate(row, regions=regions).inverse().points(torch.tensor([13.5, 13.5]))
    assert (middles[:, 0] // 56).tolist() == [0, 1, 2, 3]


class Mirrored(tn.MomentNorm):
    def estimate(self, x, *, weights=None):
        flip = tn.Warp(torch.tensor([[-1.0, 0, 11], [0, 1, 0], [0, 0, 1]]), 12)
        return flip @ super().estimate(x, weights=weights)


class Negated(tn.MomentNorm):
    def estimate(self, x, **keywords):
        return super().estimate(x, **keywords)

    def render(self, x, warp):
        return -super().render(x, warp)


@pytest.mark.parametrize("isolate", [True, False])
def test_subclasses_are_followed(isolate):
    x, labels = scene()
    keywords = {"regions": tn.Regions(labels), "isolate": isolate}
    wanted = tn.MomentNorm(12)(x, **keywords)
    close(Mirrored(12)(x, **keywords), wanted.flip(-1), 1e-3)
    close(Negated(12)(x, **keywords), -wanted, 1e-3)


class Largest(TorchDispatchMode):
    size = 0

    def __torch_dispatch__(self, op, types, args=(), kwargs=None):
        result = op(*args, **(kwargs or {}))
        sizes = [t.untyped_storage().nbytes() for t in tree_leaves(result) if torch.is_tensor(t)]
        self.size = max([self.size, *sizes])
        return result


def test_nothing_takes_objects_times_image():
    image, labels = (torch.from_numpy(a.astype("i4")) for a in cells(500))
    norm, regions = tn.PrincipalAxesNorm(16), tn.Regions(labels)
    with Largest() as largest:
        norm(image, regions=regions), norm(image, regions=regions, isolate=False)
        norm.estimate(image, regions=regions)(labels, interpolation="nearest")
    assert len(regions) > 60 and largest.size < 4 * image.nbytes


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda x, r: tn.Regions(torch.rand(9, 9)), ValueError, "whole numbers"),
        (lambda x, r: tn.Regions(np.zeros((9, 9, 3), "u1")), ValueError, "colours"),
        (lambda x, r: tn.Regions(Image.new("RGB", (9, 9))), ValueError, "one channel"),
        (lambda x, r: tn.Regions("a.png"), TypeError, "torchnorm.read"),
        (lambda x, r: tn.Regions([]), ValueError, "empty list"),
        (lambda x, r: tn.MomentNorm(8)(x, regions=r.masks()), TypeError, r"Regions\(labels\)"),
        (lambda x, r: tn.MomentNorm(8)(x[:, 1:], regions=r), ValueError, r"\(60, 76\).*\(59, 76\)"),
        (lambda x, r: tn.MomentNorm(8)([x, x], regions=r), ValueError, "2 images"),
        (lambda x, r: tn.MomentNorm(8)(x, regions=r, weights=x[:1]), TypeError, "not both"),
        (lambda x, r: tn.WordNorm(8)(x, regions=r), TypeError, "WordNorm takes no regions"),
        (lambda x, r: tn.Focus(tn.MomentNorm(8))(x, regions=r), TypeError, "Focus"),
    ],
)
def test_bad_calls(call, error, words):
    x, labels = scene()
    with pytest.raises(error, match=words):
        call(x, tn.Regions(labels))


@pytest.mark.parametrize("make", [tn.MomentNorm, tn.PrincipalAxesNorm])
def test_a_scale_keeps_each_area(make, either_path):
    regions = tn.Regions(labels := scene()[1])
    y = make(64, scale=1.5)((labels > 0).float(), regions=regions)
    close(y.sum((1, 2, 3)) / regions.areas, 2.25, 0.03)
    with pytest.raises(ValueError, match="scale"):
        make(8, scale=0)


@pytest.mark.parametrize("dtype", [torch.uint16, torch.int64, torch.bool])
def test_a_device_finds_the_same_runs(dtype, device):
    labels = (scene()[1] * 70).to(dtype)
    for a, b in zip(runs._changes_on_device(labels.to(device)), runs._changes(labels), strict=True):
        assert a.dtype == b.dtype and (a == b).all()
