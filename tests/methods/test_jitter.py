import pickle

import kornia.augmentation as K
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from support import GEOMETRIC, NORMALIZERS, close, cosine, digits, each, enlarged
from torchvision.transforms import v2

import torchnorm as tn
from torchnorm.transforms import Canonicalize, Collate

LINE = digits(12).permute(1, 2, 0, 3).reshape(1, 28, -1)


def seeded(function, *arguments):
    torch.manual_seed(1)
    return function(*arguments)


@each(NORMALIZERS)
def test_it_is_the_normalizer_in_eval_and_random_in_training(make, device):
    layer, x = tn.Jitter(make(20)), digits(4).to(device)
    y = seeded(layer, x)
    assert y.shape == layer.norm(x).shape and not torch.equal(y, layer(x))
    assert torch.equal(y, seeded(pickle.loads(pickle.dumps(layer)), x))
    assert not torch.equal(*layer(x[[0, 0]])) and layer([x[0], x[1, :, 3:]]).shape == y[:2].shape
    assert layer(x[0, 0]).shape == (20, 20) and layer(x[:0]).shape == (0, 1, 20, 20)
    assert torch.equal(layer.eval()(x), layer.norm(x))


@each(GEOMETRIC)
def test_the_original_is_resampled_once(make):
    layer, x = tn.Jitter(make(20)), digits(4).requires_grad_()
    close(seeded(layer, x), seeded(layer.estimate, x)(x), 2e-5)
    assert torch.autograd.grad(layer(x).square().sum(), x)[0].abs().sum() > 0


@each(NORMALIZERS)
def test_a_flip_is_exact(make):
    norm, x = make(20), enlarged(3)
    shift = 11 if make is tn.PolarNorm else 0  # An angle t becomes half a turn less t.
    close(tn.Jitter(norm, K.RandomHorizontalFlip(p=1))(x), norm(x).flip(-1).roll(shift, -1), 2e-3)


@pytest.mark.parametrize(
    "augmentation",
    [
        K.RandomAffine(20, (0.1, 0.1), (0.8, 1.1), 10, p=0.7),
        K.RandomRotation(30, p=1),
        K.RandomPerspective(0.3, p=1),
        K.RandomResizedCrop((50, 50), (0.7, 1)),
        K.RandomCrop((56, 56)),
        K.RandomCrop((64, 64), padding=6),
        K.AugmentationSequential(K.RandomVerticalFlip(p=1), K.RandomRotation(20, p=1)),
        K.RandomCrop((72, 68), padding=(9, 2, 1, 12)),
        K.AugmentationSequential(
            K.RandomRotation((30, 40), p=1),
            K.AugmentationSequential(K.RandomVerticalFlip(p=1), K.RandomCrop((64, 64), padding=6)),
        ),
    ],
    ids=lambda a: type(a).__name__,
)
def test_it_draws_what_kornia_would_in_a_second_step(augmentation):
    norm, x = tn.MomentNorm(64, extent=6), digits(6)
    assert (
        cosine(seeded(tn.Jitter(norm, augmentation), x), seeded(augmentation, norm(x))).min() > 0.98
    )


def test_ink_beyond_the_frame_comes_back():
    norm, shrink = tn.MomentNorm(40, extent=2), K.RandomAffine(0, scale=(0.4, 0.4), p=1)
    close(tn.Jitter(norm, shrink)(digits(3)), tn.MomentNorm(40, extent=5)(digits(3)), 1e-3)


@each(NORMALIZERS, "word", "line")
def test_text_stays_level_and_within_its_width(make):
    layer, x = tn.Jitter(make((32, 300))), LINE.expand(40, 1, -1, -1)
    y, widths = layer.with_widths(x)
    ends = layer.estimate(x).points(torch.tensor([[20.0, 14], [316, 14]]))
    assert (ends[:, 0, 1] - ends[:, 1, 1]).abs().max() < 4
    assert not (y[:, 0].amax(1) * (torch.arange(300) >= widths[:, None])).any()
    assert len(widths.unique()) > 5


@each(NORMALIZERS, "moment", "glyph")
def test_masks_get_the_same_draw(make):
    layer, image = tn.Jitter(make(40)), (255 * enlarged(1)[0, 0]).byte().numpy()
    sample = image, (image > 100).astype(np.uint8)
    pairs = [Canonicalize(layer)(sample) for _ in range(4)] + list(
        zip(*Collate(layer)([sample] * 4), strict=True)
    )
    for y, mask in pairs:
        y, mask = (torch.as_tensor(t).view(1, 40, 40) for t in (y, mask))
        assert cosine(y, mask) > 0.85


def test_workers_differ():
    loader = torch.utils.data.DataLoader(
        [digits(1)[0]] * 2, num_workers=2, collate_fn=Collate(tn.Jitter(tn.MomentNorm(20)))
    )
    assert not torch.equal(*loader)


@pytest.mark.parametrize("wrong", [K.RandomBrightness(), K.RandomElasticTransform(), abs])
def test_what_has_no_matrix_is_refused(wrong):
    with pytest.raises(TypeError, match="has a matrix"):
        tn.Jitter(tn.MomentNorm(9), wrong)


def test_a_sequence_that_keeps_no_matrix_is_refused():
    skip = K.AugmentationSequential(K.RandomRotation(20), transformation_matrix_mode="skip")
    for augmentation in skip, K.AugmentationSequential(K.RandomVerticalFlip(), skip):
        with pytest.raises(ValueError, match='transformation_matrix_mode="skip"'):
            tn.Jitter(tn.MomentNorm(9), augmentation)


@each(NORMALIZERS, "moment", "density", "glyph")
@pytest.mark.parametrize("augmentation", [None, K.RandomAffine(30, (0.2, 0.2), p=1)], ids=type)
def test_a_later_call_draws_what_the_first_did(make, augmentation):
    """The first goes through the checks, and the others may be prepared."""
    layer = tn.Jitter(make(28), augmentation)
    for x in digits(3), digits(1)[0, 0], digits(4).view(2, 2, 1, 28, 28):
        first, *later = (seeded(layer, x) for _ in range(3))
        close(torch.stack(later), first, 0)


@each(NORMALIZERS, "moment", "density", "glyph", "word")
def test_an_augmentation_can_be_learned(make):
    class Shift(K.RandomHorizontalFlip):
        def compute_transformation(self, x, params, flags):
            return (torch.eye(3) + self.by * torch.eye(3)[0].outer(torch.eye(3)[2]))[None]

    augmentation = Shift(p=1)
    augmentation.by = torch.nn.Parameter(torch.tensor(0.3))
    layer = tn.Jitter(make(20), augmentation)
    for _ in range(2):
        centre = (layer(digits(1)) * torch.arange(20)).sum()
        assert torch.autograd.grad(centre, augmentation.by)[0] > 0


@pytest.mark.parametrize(
    ("degrees", "scale", "shear"), [(25, 1.0, (0, 0)), (0, 0.7, (20, 0)), (-40, 1.2, (-15, 25))]
)
def test_the_strengths_mean_what_they_do_in_torchvision(degrees, scale, shear, either_path):
    norm, x = tn.Deskew(background=0, antialias=False), F.avg_pool2d(enlarged(2), 5, 1, 2)
    spans = {
        "degrees": (degrees,) * 2,
        "scale": (scale,) * 2,
        "shear": (*[shear[0]] * 2, *[shear[1]] * 2),
    }
    theirs = v2.RandomAffine(**spans, interpolation=v2.InterpolationMode.BILINEAR)
    for layer in tn.Jitter(norm, translate=(0, 0), **spans), tn.Jitter(norm, theirs):
        close(layer(x), theirs(norm(x)), 0.03)
    turning = v2.RandomRotation((degrees,) * 2, v2.InterpolationMode.BILINEAR)
    close(tn.Jitter(norm, turning)(x), turning(norm(x)), 0.03)


def test_each_strength_is_a_range_and_the_others_keep_their_defaults():
    norm, x = tn.MomentNorm((20, 40)), digits(1).expand(3000, -1, -1, -1)
    middle = norm.estimate(x[0]).inverse().points(torch.tensor([19.5, 9.5]))

    def drawn(**strengths):
        warp = tn.Jitter(norm, **strengths).estimate(x)
        matrix = warp.matrix @ norm.estimate(x[0]).inverse().matrix
        degrees = torch.atan2(matrix[:, 1, 0], matrix[:, 0, 0]).rad2deg()
        values = torch.stack([degrees, matrix.det().sqrt(), *warp.points(middle).T])
        return torch.stack(values.aminmax(dim=1), 1)

    wanted = [[-30, 30], [0.5, 2], [15.5, 23.5], [3.5, 15.5]]
    close(drawn(degrees=30, scale=(0.5, 2), translate=(0.1, 0.3)), wanted, 0.1)
    close(drawn(scale=(1, 1))[:2], [[-10, 10], [1, 1]], 0.1)
    close(drawn(degrees=0, shear=(0, 0, 5, 20))[0], [-20, -5], 0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"degrees": -5}, {"degrees": (9, 1)}, {"translate": 0.1}, {"translate": (0, 2)},
        {"scale": (0, 1)}, {"shear": 90}, {"shear": (1, 2, 3)}, {"degrees": "ten"},
        {"degrees": 5, "augmentation": K.RandomRotation(5)},
    ],
)  # fmt: skip
def test_bad_strengths(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        tn.Jitter(tn.MomentNorm(8), **options)


def test_a_sequence_may_choose_no_step():
    steps = K.AugmentationSequential(K.RandomHorizontalFlip(p=1), random_apply=(0, 1))
    norm, x = tn.MomentNorm(12), digits(2)
    layers = tn.Jitter(norm, steps), tn.Jitter(norm, K.AugmentationSequential(steps))
    errors = [(layer(x) - norm(x)).abs().max() for layer in layers for _ in range(20)]
    assert {bool(error < 1e-3) for error in errors} == {True, False}
