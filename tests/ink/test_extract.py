import io

import data
import numpy as np
import pytest
import torch
from PIL import Image
from support import DATA, close, cosine, enlarged, needs_data, regular

import torchnorm as tn

pytestmark = pytest.mark.usefixtures("either_path")
INK = tn.Ink()
Y, X = torch.meshgrid(*[torch.linspace(-1, 1, 96)] * 2, indexing="ij")
LIGHTS = {
    "even": 0.8 + 0 * X,
    "gradient": 0.65 + 0.2 * X - 0.1 * Y,
    "vignette": 0.9 - 0.2 * (X * X + Y * Y),
    "shadow": 0.9 - 0.4 * torch.sigmoid(30 * (X + 0.4 * Y - 0.2)),
}


def jpeg(x):
    saved = [io.BytesIO() for _ in x]
    for image, file in zip(x + 0.015 * torch.randn_like(x), saved, strict=True):
        Image.fromarray((255 * image[0].clamp(0, 1)).byte().numpy()).save(file, "JPEG", quality=30)
    return torch.from_numpy(np.stack([np.array(Image.open(file)) for file in saved]))[:, None]


@pytest.mark.parametrize("light", LIGHTS)
@pytest.mark.parametrize(
    "camera", [lambda x: x, lambda x: x + 0.03 * torch.randn_like(x), jpeg, lambda x: 1 - x]
)
def test_ink_is_found_and_blank_paper_stays_blank(light, camera, device):
    truth = enlarged(6, 72, 12)
    ink = INK(camera(LIGHTS[light] * (1 - 0.7 * truth)).to(device)).cpu()
    assert cosine(ink, truth).min() > 0.9 and ink.max() == 1
    assert ink[truth == 0].mean() < 1e-3
    assert INK(camera(LIGHTS[light].expand(6, 1, -1, -1)).to(device)).max() == 0


@pytest.mark.parametrize(
    "pen", [(0.1, 0.2, 0.8), (0.8, 0.1, 0.1), (0.1, 0.5, 0.2), (0.6, 0.6, 0.6)]
)
def test_coloured_pens_on_tinted_paper(pen):
    truth, (paper, pen) = enlarged(3), torch.tensor([(0.95, 0.88, 0.7), pen])[..., None, None]
    assert cosine(INK(torch.lerp(paper, pen, truth)), truth).min() > 0.97


def test_specks_go_and_the_dot_of_an_i_stays():
    x = torch.ones(120, 120)
    x[50:100, 58:63] = x[32:37, 58:63] = 0
    wanted = 1 - x
    x[10, 15] = x[100:102, 20:22] = x[60, 105:107] = 0
    close(INK(x), wanted)


def test_a_filled_shape_is_ink():
    assert cosine(INK(1 - regular(5, radius=60)), regular(5, radius=60)) > 0.99


def test_gradients():
    x = (0.9 - 0.6 * enlarged(1, 20, 3) + 0.01 * torch.rand(26, 26)).double().requires_grad_()
    assert torch.autograd.gradcheck(INK, x, fast_mode=True)
    blank = torch.ones(1, 9, 9, requires_grad=True)
    assert torch.autograd.grad(INK(blank).sum(), blank)[0].isfinite().all()


@needs_data
def test_photos_leave_clean_paper():
    for photo in data.photo_words(DATA):
        ink = INK(photo)
        assert 0.01 < ink.mean() < 0.25 and (ink == 0).float().mean() > 0.7
