import mahotas
import pytest
import scipy.special
import torch
from support import close, cosine, digits

from torchnorm import moments
from torchnorm.moments import polar


def test_against_mahotas(device):
    x = digits(3).double()
    ours = moments.zernike(x.to(device), 12, radius=12)[:, 0].cpu()
    for image, found in zip(x[:, 0], ours, strict=True):
        theirs = mahotas.features.zernike_moments(image.numpy(), 12, 12, cm=(13.5, 13.5))
        # mahotas divides by the mass in the disc.
        close(found / found[0] / torch.pi, theirs, 1e-9)


def test_degree_60_is_the_jacobi_polynomial():
    x = torch.zeros(101, 101)
    x[50, 97] = 1
    found = moments.zernike_complex(x, 60, radius=50).real * torch.pi * 50**2
    r = 47 / 50
    wanted = [
        (n + 1) * r**m * scipy.special.eval_jacobi((n - m) // 2, 0, m, 2 * r * r - 1)
        for n, m in moments.zernike_orders(60)
    ]
    close(found, wanted, 1e-4)


def test_rotation_changes_only_the_phase():
    x = digits(2)
    m = torch.tensor([m for _, m in moments.zernike_orders(9)])
    close(
        moments.zernike_complex(x.rot90(1, (-1, -2)), 9),
        moments.zernike_complex(x, 9) * (-1j) ** m,
        1e-6,
    )
    close(moments.zernike(x.flip(-1), 9), moments.zernike(x, 9), 1e-6)


def test_the_default_disc_loses_no_corner():
    x = torch.zeros(20, 30)
    x[0, 0] = 1
    assert moments.zernike(x, 0) > 0 and moments.zernike(x, 0, radius=10) == 0


def test_reconstruction_improves_with_degree():
    x = torch.nn.functional.interpolate(digits(3), 64, mode="bilinear")
    low, high = (
        cosine(moments.zernike_reconstruct(moments.zernike_complex(x, n), 64), x) for n in (10, 40)
    )
    assert low.mean() < 0.85 and high.min() > 0.97
    close(moments.zernike_reconstruct(moments.zernike_complex(x, 40), 64), x, 0.45)


def test_blocks_equal_the_kept_basis(monkeypatch):
    wanted = moments.zernike(digits(), 8)
    monkeypatch.setattr(polar, "_BLOCK", 5000)
    monkeypatch.setattr(polar, "_kept", {})
    close(moments.zernike(digits(), 8), wanted, 1e-6)


def test_a_basis_made_in_inference_mode_serves_autograd():
    with torch.inference_mode():
        moments.zernike(torch.rand(6, 7).double(), 3)
    assert torch.autograd.gradcheck(
        lambda x: moments.zernike(x, 3), torch.rand(6, 7).double().requires_grad_()
    )


def test_amplitudes_cannot_be_reconstructed():
    with pytest.raises(TypeError, match="zernike_complex"):
        moments.zernike_reconstruct(moments.zernike(digits(), 4), 28)
