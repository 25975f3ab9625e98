"""Hu's moment invariants. Each takes what `raw` does, and is 0 for a blank."""

import math

import torch
from torch import Tensor

from .._inputs import check_flag, check_int
from .._numeric import constant, safe_sqrt
from .geometric import Shapes, scale_free
from .orientation import HALF_TURN, ORDER, canonical_angle, harmonics
from .shape import Shape

# The signed logarithm is linear below this, where float32 holds only rounding noise.
_LOG_FLOOR = 1e-10


def _complex_weights(p: int, q: int) -> list[list[float]]:
    """Real and imaginary w[k], with (x + iy)^p (x - iy)^q the sum of w[k] x^(p + q - k) y^k."""
    weights = [[0.0] * (p + q + 1) for _ in range(2)]
    for a in range(p + 1):
        for b in range(q + 1):
            power = (a + 3 * b) % 4  # Of i.
            weights[power % 2][a + b] += math.comb(p, a) * math.comb(q, b) * (1 - power // 2 * 2)
    return weights


def _low_orders(x: Shapes, affine: bool = False) -> list[Tensor]:
    """eta20, eta11, eta02, eta30, eta21, eta12, eta03."""
    eta = scale_free(x, 3, affine)
    return [eta[..., n - q, q] for n in (2, 3) for q in range(n + 1)]


def hu(x: Shapes, *, log: bool = False) -> Tensor:
    """The seven invariants of position, size and rotation (eqs. 61 and 62): (..., C, 7).

    They agree with OpenCV, sign included. Mirroring negates the seventh.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        log: Whether to give sign(h) log10(1 + |h| / 1e-10), which passes smoothly through 0 and
            suits values from 0 to 1.

    >>> [round(h, 4) for h in hu(torch.eye(3))[:3].tolist()]
    [0.4444, 0.1975, 0.0]
    """
    xx, xy, yy, a, b, c, d = _low_orders(x)
    # (p, q) and (r, s) are the complex moments that turn three times, and once, as fast as x.
    p, q, r, s, stretch = a - 3 * c, 3 * b - d, a + c, b + d, xx - yy
    real, imag = r * (r * r - 3 * s * s), s * (3 * r * r - s * s)
    invariants = [
        xx + yy,
        stretch * stretch + 4 * xy * xy,
        p * p + q * q,
        r * r + s * s,
        p * real + q * imag,
        stretch * (r * r - s * s) + 4 * xy * r * s,
        q * real - p * imag,
    ]
    h = torch.stack(invariants, -1)
    if check_flag("log", log):
        return h.sign() * torch.log1p(h.abs() / _LOG_FLOOR) / math.log(10)
    return h


def spread_slenderness(x: Shapes) -> Tensor:
    """The sum and the difference of the principal second moments (eq. 63): (..., C, 2).

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.

    >>> [round(v, 4) for v in spread_slenderness(torch.ones(2, 2)).tolist()]
    [0.125, 0.0]
    """
    h = hu(x)
    return torch.stack([h[..., 0], safe_sqrt(h[..., 1])], -1)


def complex_moments(x: Shapes, order: int = 3) -> Tensor:
    """Hu's I[p, q], the normalized central moment of (x - iy)^p (x + iy)^q.

    Complex (..., C, order + 1, order + 1), and 0 where p + q > order. Turning the shape by t,
    from +x toward +y, multiplies I[p, q] by exp(i (q - p) t).

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p + q.

    >>> round(complex_moments(torch.eye(3))[2, 0].imag.item(), 4)
    -0.4444
    """
    eta = scale_free(x, check_int("order", order))
    table = eta.new_zeros(*eta.shape, 2)
    for n in range(order + 1):
        terms = torch.stack([eta[..., n - k, k] for k in range(n + 1)], -1)
        for p in range(n + 1):
            weights = constant(_complex_weights(n - p, p), eta)
            table[..., p, n - p, :] = (terms[..., None, :] * weights).sum(-1)
    return torch.view_as_complex(table)


def _system(x: Shapes, order: int) -> tuple[list[Tensor], list[Tensor]]:
    """The absolute invariants, and the products whose imaginary parts are the skew ones."""
    i = complex_moments(x, check_int("order", order, 2)).movedim((-2, -1), (0, 1))
    absolute: list[Tensor] = []
    products: list[Tensor] = []
    for p in range(2, order + 1):
        absolute += [i[p // 2, p // 2].real] if p % 2 == 0 else []
        absolute += [(i[p - r, r] * i[r, p - r]).real for r in range((p + 1) // 2)]
        tied = []
        if p == 3:
            tied = [i[3, 0] * i[1, 2] * i[1, 2] * i[1, 2], i[2, 0] * i[1, 2] * i[1, 2]]
        elif p > 3:
            tied = [i[p - r, r] * i[r - 1, p - r - 1] for r in range(1, (p + 1) // 2)]
            tied.append(i[p, 0] * i[0, p - 2] * i[0, 2])
        absolute += [2 * product.real for product in tied]
        products += tied
    return absolute, products


def orthogonal_invariants(x: Shapes, order: int = 3) -> Tensor:
    """The complete system under position, size, rotation and reflection (III-D).

    (..., C, K), by order: 2 invariants of order 2, then p + 1 of each order p. They are the
    squared magnitudes of the complex moments, and twice the real parts of products whose phases
    cancel.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p + q.

    >>> orthogonal_invariants(torch.eye(5), order=5).shape
    torch.Size([17])
    """
    return torch.stack(_system(x, order)[0], -1)


def skew_invariants(x: Shapes, order: int = 3) -> Tensor:
    """Twice the imaginary parts of the products in `orthogonal_invariants`. Mirroring negates them.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p + q.

    >>> skew_invariants(torch.eye(5), order=5).shape
    torch.Size([7])
    """
    return 2 * torch.stack(_system(x, check_int("order", order, 3))[1], -1).imag


def _linear_covariant(xx: Tensor, xy: Tensor, yy: Tensor, *third: Tensor) -> tuple[Tensor, Tensor]:
    """A vector that any linear map moves as it moves the shape's points, up to a factor."""
    a, b, c, d = third
    return a * yy - 2 * b * xy + c * xx, b * yy - 2 * c * xy + d * xx


def affine_invariants(x: Shapes) -> Tensor:
    """The four invariants of all linear maps (eq. 54), over mass to the 4th, 10th, 7th and 11th.

    (..., C, 4). For `Points` the size is set by the first, which is therefore 1.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.

    >>> round(affine_invariants(torch.ones(40, 90))[0].item() * 144, 2)
    1.0
    """
    xx, xy, yy, a, b, c, d = moments = _low_orders(x, affine=True)
    first = xx * yy - xy * xy
    second = (a * d - b * c) ** 2 - 4 * (a * c - b * b) * (b * d - c * c)
    third = xx * (b * d - c * c) - xy * (a * d - b * c) + yy * (a * c - b * b)
    # Hu's ten terms, factored.
    u, v = _linear_covariant(*moments)
    fourth = yy * u * u - 2 * xy * u * v + xx * v * v - 8 * first * third
    return torch.stack([first, second, third, fourth], -1)


def affine_skew_invariant(x: Shapes) -> Tensor:
    """The invariant of weight 9 (eq. 57), over mass to the 16th. Mirroring negates it: (..., C).

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.

    >>> abs(affine_skew_invariant(torch.ones(9, 9).tril()).item()) < 1e-15
    True
    """
    *_, a, b, c, d = moments = _low_orders(x, affine=True)
    u, v = _linear_covariant(*moments)
    return v * v * (a * v - 3 * b * u) + u * u * (3 * c * v - d * u)


def principal(x: Shapes, order: int = 3) -> Tensor:
    """Normalized moments about the principal axes (IV-B), as `PrincipalAxesNorm` picks them.

    (..., C, order + 1, order + 1), and 0 where p + q > order.

    Args:
        x: Images (..., C, H, W), in which paper is 0, a list, `Points` or `Regions`.
        order: The highest p + q.

    >>> [round(abs(principal(torch.eye(3))[i].item()), 4) for i in [(2, 0), (1, 1), (0, 2)]]
    [0.4444, 0.0, 0.0]
    """
    eta = scale_free(x, max(check_int("order", order), ORDER))
    flat = eta.reshape(-1, *eta.shape[-2:])[:, : ORDER + 1, : ORDER + 1]
    radius = (flat[:, 2, 0] + flat[:, 0, 2]).clamp(min=1e-9).sqrt()
    ink = Shape(flat[:, :2, 0], flat, radius > 0).numbers()
    angle = canonical_angle(harmonics(ink, radius, radius, 0.0), True, HALF_TURN)
    angle = angle.reshape(eta.shape[:-2])
    cos = angle.cos()
    sin = angle.sin()
    table = eta.new_zeros(*eta.shape[:-2], order + 1, order + 1)
    for p in range(order + 1):
        for q in range(order + 1 - p):
            # (x cos + y sin)^p (y cos - x sin)^q, term by term.
            for a in range(p + 1):
                for b in range(q + 1):
                    count = math.comb(p, a) * math.comb(q, b) * (-1) ** b
                    turn = cos ** (p - a + q - b) * sin ** (a + b)
                    table[..., p, q] += count * turn * eta[..., p - a + b, q - b + a]
    return table
