"""The contract of every image normalizer, point by point."""

import copy
import pickle

import cv2
import kornia
import numpy as np
import pytest
import torch
import torch.nn.functional as F
from support import CURVED, GEOMETRIC, NORMALIZERS, blobs, close, cosine, digits, each
from torch.utils._python_dispatch import TorchDispatchMode

import torchnorm as tn

every, geometric = each(NORMALIZERS), each(GEOMETRIC)
SIZE = 20, 24


@every
def test_any_leading_dimensions(make, device, either_path):
    norm, x = make(SIZE), digits(6).to(device)
    y = norm(x)
    assert y.shape == (6, 1, *SIZE) and y.device == x.device
    close(norm(x.view(2, 3, 1, 28, 28)), y.view(2, 3, 1, *SIZE))
    close(norm(x[2]), y[2])
    assert norm(x[2, 0]).shape == SIZE
    close(norm(x[2, 0]), y[2, 0])
    assert norm(x[:0]).shape == (0, 1, *SIZE)
    assert norm(x.new_zeros(2, 0, 1, 9, 9)).shape == (2, 0, 1, *SIZE)
    for part, shape in (
        (x.view(2, 3, 1, 28, 28), (2, 3)),
        (x[0], ()),
        (x[0, 0], ()),
        (x[:0], (0,)),
    ):
        assert norm.estimate(part).valid.shape == shape


@every
def test_a_list_of_sizes_is_one_batch(make, device):
    x = digits(4).to(device)
    norm, images = make(SIZE), [x[0], F.pad(x[1], (5, 0, 0, 9)), x[2], x[3, :, 2:, 3:]]
    close(norm(images), torch.stack([norm(image) for image in images]))
    close(norm([image[0] for image in images]), norm(images)[:, 0])
    assert norm([image[0] for image in images]).shape == (4, *SIZE)
    points = torch.tensor([[12.0, 13.0]], device=device)
    singly = torch.stack([norm.estimate(image).points(points) for image in images])
    close(norm.estimate(images).points(points), singly, 1e-3)


@geometric
def test_the_estimate_is_the_normalizer(make, device, either_path):
    norm, x = (
        make(SIZE),
        0.9 - 0.7 * digits().to(device) * torch.tensor([1, 0.8, 0.3], device=device)[:, None, None],
    )
    close(norm.estimate(x)(x), norm(x), 0 if device == "cpu" else 1e-4)
    images = [x[0], x[1, :, 2:]]
    close(norm.estimate(images)(images), norm(images), 0 if device == "cpu" else 1e-4)


@geometric
def test_channels_share_one_warp(make, device):
    x = digits(6).view(2, 3, 28, 28).to(device)
    norm = make(SIZE, background=0)
    close(norm(x), norm.estimate(x.sum(1, keepdim=True))(x), 1e-3)


@every
@pytest.mark.parametrize(
    ("dtype", "peak", "error"),
    [
        (torch.uint8, 255, 0.51), (torch.bool, 1, 0.51), (torch.int16, 30000, 20),
        (torch.uint16, 65535, 40), (torch.float16, 1, 2e-3), (torch.bfloat16, 1, 1e-2),
        (torch.float64, 1, 1e-3),
    ],
)  # fmt: skip
def test_dtypes(make, dtype, peak, error, device, either_path):
    norm, x = make(SIZE), ((digits(3) > 0.5) * peak).to(dtype).to(device)
    y, wanted = norm(x), norm(x.float())
    gives_ink = isinstance(norm, tn.GlyphNorm) and not dtype.is_floating_point
    assert y.dtype == (torch.float32 if gives_ink else dtype)
    close(y.float(), wanted, 1e-3 if gives_ink else error + 1e-3 * peak)


@every
def test_autocast_changes_nothing(make, device, either_path):
    norm, x = make(SIZE), digits().to(device)
    with torch.autocast(device, torch.bfloat16):
        y = norm(x)
    assert y.dtype == torch.float32
    close(y, norm(x), 1e-6)


@each(GEOMETRIC, *(name for name in GEOMETRIC if name not in CURVED))
def test_kornia_and_opencv_draw_the_same_picture(make, either_path):
    norm, x = make(SIZE, antialias=False), digits()
    matrix, y = norm.estimate(x).matrix, norm(x)
    close(kornia.geometry.warp_perspective(x, matrix, SIZE), y, 1e-3)
    drawn = [
        cv2.warpPerspective(a[0].numpy(), m.numpy(), SIZE[::-1])
        for a, m in zip(x, matrix, strict=True)
    ]
    close(y[:, 0], np.stack(drawn), 0.04)  # OpenCV may round positions to 1/32 of a pixel.


@each(NORMALIZERS, *CURVED)
def test_a_curved_warp_has_no_matrix_but_inverts(make, device):
    warp = make(SIZE).estimate(digits().to(device))
    with pytest.raises(ValueError, match="no matrix"):
        _ = warp.matrix
    points = torch.rand(8, 50, 2, device=device) * 19
    close(warp.points(warp.inverse().points(points)), points, 2e-3)


@every
def test_points_move_with_the_picture(make, either_path):
    x = F.interpolate(digits(4), 84, mode="bilinear")
    warp = make(40).estimate(x)
    ramps = torch.stack(torch.meshgrid(*[torch.arange(84.0)] * 2, indexing="xy"))
    seen = warp(ramps, fill=-1e4, antialias=False).flatten(2).mT
    grid = torch.stack(torch.meshgrid(*[torch.arange(40.0)] * 2, indexing="xy"), -1).view(-1, 2)
    source = warp.inverse().points(grid)
    inside = ((source > 0) & (source < 83)).all(2)
    assert inside.sum() > 100
    close(seen[inside], source[inside], 0.02)


BACKGROUNDS = {
    "white paper": lambda x: 1 - x,
    "grey": lambda x: 0.05 + 0.95 * x,
    "mean and std": lambda x: (x - 0.1307) / 0.3081,
    "noise": lambda x: x + 0.03 * torch.randn_like(x),
    "clipped noise": lambda x: (1 - x + 0.03 * torch.randn_like(x)).clamp(0, 1),
}


@every
@pytest.mark.parametrize("background", BACKGROUNDS)
def test_only_the_ink_is_measured(make, background, device, either_path):
    x = F.pad(digits(16), (30, 6, 10, 26)).to(device)
    norm, spoilt = make(SIZE), BACKGROUNDS[background](x)
    agreement = cosine(norm.estimate(spoilt)(x, fill=0), norm.estimate(x)(x))
    assert agreement.median() > (0.85 if "noise" in background else 0.9999)


@geometric
def test_new_pixels_have_the_papers_colour(make, device, either_path):
    paper = torch.tensor([0.9, 0.8, 0.6], device=device)[:, None, None]
    x = digits().to(device)
    close(make(SIZE)(paper - 0.5 * x), paper - 0.5 * make(SIZE)(x), 2e-3)


@geometric
def test_auto_equals_zero_on_a_clean_background(make, device, either_path):
    x = digits().to(device)
    close(make(SIZE)(x), make(SIZE, background=0)(x), 1e-6)


@each(GEOMETRIC, *(name for name in GEOMETRIC if name not in ("line", "page")))
def test_a_dot_and_lines_are_regular(make, device, either_path):
    x = torch.zeros(4, 1, 15, 15, device=device)
    x[0, 0, 4, 9] = x[1, 0, 3:12, 5] = x[2, 0, 5, 3:12] = 1
    x[3, 0, 3:12, 3:12] = torch.eye(9)
    norm = make(SIZE)
    y = norm(x.requires_grad_())
    assert norm.estimate(x).valid.all() and (y.amax((1, 2, 3)) > 0.3).all()
    assert torch.autograd.grad(y.square().sum(), x)[0].isfinite().all()


@every
@pytest.mark.parametrize("bad", [0.0, 0.7, torch.nan, torch.inf])
def test_a_blank_or_broken_sample_keeps_to_itself(make, bad, device, either_path):
    norm, x = make(SIZE), digits(3).to(device)
    wanted, finite, sound = norm(x), bad < 1, make is not tn.PageNorm  # A digit is no page.
    x[1, 0, slice(None) if finite else 9, slice(None) if finite else 9] = bad
    y, warp = norm(x), norm.estimate(x)
    assert warp.valid.tolist() == [sound, False, sound]
    close(y[::2], wanted[::2], 1e-6)
    assert y[1].isfinite().all() if finite else y[1].isnan().all()
    frames = {tn.PageNorm: [2, 0, 22, 20], tn.WordNorm: [0, 0, 20, 20], tn.LineNorm: [0, 0, 20, 20]}
    frame = frames.get(type(norm), [0, 0, 24, 20])
    if make is tn.PolarNorm:  # Its disc fills the image.
        close(warp[1].points(x.new_tensor([27.5, 13.5])), [0, 19.5], 1e-3)
    else:
        close(warp[1].boxes(x.new_tensor([0, 0, 28, 28])), frame, 1e-3)
    (grad,) = torch.autograd.grad(norm(x.requires_grad_()).square().sum(), x)
    assert grad[:: 1 if finite else 2].isfinite().all()


@every
def test_it_runs_on_the_meta_device(make):
    y = make(SIZE)(torch.empty(3, 1, 28, 30, device="meta"))
    assert y.shape == (3, 1, *SIZE) and y.is_meta


@every
def test_the_operations_do_not_grow_with_the_batch(make):
    class Count(TorchDispatchMode):
        calls = 0

        def __torch_dispatch__(self, op, types, args=(), kwargs=None):
            self.calls += 1
            return op(*args, **(kwargs or {}))

    counts = []
    for x in digits(2), digits(9):
        with Count() as count:
            make(SIZE)(x)
        counts.append(count.calls)
    assert counts[0] == counts[1] > 50


@every
@pytest.mark.parametrize("background", [0, "auto"])
def test_gradients_are_right(make, background):
    x = blobs(1, 12, 13).requires_grad_()
    norm = make((5, 6), background=background)
    assert norm.estimate(x).valid.all() or make is tn.PageNorm
    assert torch.autograd.gradcheck(norm, x, fast_mode=True)


@every
@pytest.mark.parametrize(
    ("x", "error", "words"),
    [
        ("a.png", TypeError, r"got str\. Only torchnorm\.read"),
        (np.zeros((9, 9, 9)), ValueError, r"use x\[\.\.\., None\]"),
        (np.zeros((9, 9), complex), TypeError, "complex128"),
        (torch.zeros(9), ValueError, r"\(9,\)"),
        (torch.zeros(1, 0, 9), ValueError, r"\(1, 0, 9\)"),
        (torch.zeros(28, 28, 3), ValueError, r"looks like \(H, W, 3\)"),
        (torch.zeros(9, 9, dtype=torch.complex64), TypeError, "complex64"),
        ([], ValueError, "empty list"),
        ([torch.zeros(9, 9), "a"], TypeError, "got str"),
    ],
)
def test_bad_input(make, x, error, words):
    for call in make(8), make(8).estimate:
        with pytest.raises(error, match=words):
            call(x)


@every
@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("size", 0, ValueError), ("size", 2.5, TypeError), ("size", (1, 2, 3), ValueError),
        ("size", True, TypeError), ("background", "white", ValueError),
        ("background", None, TypeError), ("background", torch.nan, ValueError),
        ("interpolation", "cubic", ValueError), ("antialias", 1, TypeError),
    ],
)  # fmt: skip
def test_bad_options(make, name, value, error):
    with pytest.raises(error, match=f"{name} must .* got"):
        make(**{"size": 8, name: value})


@every
def test_input_is_untouched_and_copies_work(make, either_path):
    norm, x = make(SIZE), 1 - digits(2)
    y = norm(x)
    assert torch.equal(x, 1 - digits(2)) and not norm.state_dict()
    for twin in copy.deepcopy(norm), pickle.loads(pickle.dumps(norm)):
        assert torch.equal(twin(x), y) and repr(twin) == repr(norm)
