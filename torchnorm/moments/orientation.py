"""A shape's orientation from its complex moments, in real arithmetic so that it exports.

Turning a shape by t multiplies the moment c[p, q], the mean of z^p conj(z)^q with z = x + iy, by
exp(i (p - q) t). One strong moment therefore fixes the angle up to p - q choices, and the others
choose among them.
"""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from .._numeric import constant, safe_atan2, steps

ORDER = 6
# p, q; the weight of its magnitude as evidence; the phase it gets; its say in the choice of turn.
# The third-order says add up to mu30, Hu's rule. Their small imaginary parts settle mirror
# symmetry. c40's phase stands a square upright.
_HARMONICS = (
    (2, 0, 0.0, 0.0, 0.3 + 0.1j),
    (2, 1, 1.0, 0.0, 0.75 + 0.09j),
    (3, 0, 0.6, 0.0, 0.25 - 0.05j),
    (3, 1, 0.4, 0.0, 0.2 + 0.1j),
    (4, 0, 0.3, math.pi, 0.1 + 0.07j),
    (5, 0, 0.2, 0.0, 0.003 + 0.002j),
    (6, 0, 0.15, 0.0, 0.01 + 0.007j),
)
_FOLDS = [p - q for p, q, *_ in _HARMONICS]
_COLUMNS = [(p - q, weight, phase, say.real, say.imag) for p, q, weight, phase, say in _HARMONICS]
# Rasterizing a symmetric shape leaves moments of about these sizes where there should be none.
_LEAST_SLENDERNESS, _LEAST_EVIDENCE, _NOISE = 0.05, 0.04, 0.012


def complex_weights(p: int, q: int, length: int = 0) -> list[list[float]]:
    """Real and imaginary w[k], with (x + iy)^p (x - iy)^q the sum of w[k] x^(p + q - k) y^k."""
    weights = [[0.0] * max(length, p + q + 1) for _ in range(2)]
    for a in range(p + 1):
        for b in range(q + 1):
            power = (a + 3 * b) % 4  # Of i.
            weights[power % 2][a + b] += math.comb(p, a) * math.comb(q, b) * (1 - power // 2 * 2)
    return weights


_WEIGHTS = [complex_weights(p, q, ORDER + 1) for p, q, *_ in _HARMONICS]
# Where each weight's moment lies in a flattened table.
_PLACES = [
    [max(p + q - k, 0) * (ORDER + 1) + min(k, p + q) for k in range(ORDER + 1)]
    for p, q, *_ in _HARMONICS
]
_BINOMIALS = [[math.comb(p, k) for p in range(ORDER + 1)] for k in range(ORDER + 1)]


def sheared(moments: Tensor, slant: Tensor) -> Tensor:
    """The moments (B, 7, 7) of x - slant * y and y, right up to total order 6."""
    result, factor, binomials = moments, torch.ones_like(slant), constant(_BINOMIALS, moments)
    for k in range(1, ORDER + 1):
        factor = -factor * slant
        shifted = F.pad(moments[:, :-k, k:], (0, k, k, 0))
        result = result + shifted * (factor[:, None] * binomials[k])[..., None]
    return result


def canonical_angle(
    moments: Tensor, sx: Tensor, sy: Tensor, *, axes: bool, limit: float = math.pi
) -> Tensor:
    """The angle (B,) of a shape whose moments (B, 7, 7), divided by sx^p sy^q, have radius 1.

    With `axes` a slender shape's angle is that of its long axis. `limit` bounds the result.
    """
    degree = steps(ORDER + 1, moments)
    unit = moments * (sx[:, None] ** -degree)[..., None] * (sy[:, None] ** -degree)[:, None]
    terms = unit.flatten(1)[:, constant(_PLACES, unit[:0].long())]
    real, imag = (terms[:, :, None] * constant(_WEIGHTS, unit)).sum(3).unbind(2)
    fold, weight, phase, say_real, say_imag = constant(_COLUMNS, unit).unbind(1)

    size = (real * real + imag * imag).detach().sqrt()
    evidence, lead = (size * weight).max(1, keepdim=True)
    slender = (size[:, :1] > _LEAST_SLENDERNESS) & axes
    lead = torch.where(slender, 0, lead)
    angle = (safe_atan2(imag.gather(1, lead), real.gather(1, lead)) + phase[lead]) / fold[lead]
    turns = _wrap(angle + 2 * math.pi / fold[lead] * steps(max(_FOLDS), unit), 2 * math.pi)

    # Moments within the noise have no say; where none has, the smallest turn wins.
    trust = (1 - _NOISE / size.clamp(min=_NOISE)).detach()
    a, b = trust * (real * say_real - imag * say_imag), trust * (real * say_imag + imag * say_real)
    phases = turns.detach()[..., None] * fold
    score = (a[:, None] * phases.cos() + b[:, None] * phases.sin()).sum(2) - 1e-4 * turns.abs()
    if limit < math.pi:
        score = torch.where(turns.abs() <= limit, score, -1e3 * turns.abs() - 1e3)
    angle = turns.gather(1, score.argmax(1, keepdim=True))
    if limit < math.pi:
        # The other principal axis will do, a quarter turn away.
        angle = torch.where(angle.abs() <= limit, angle, _wrap(angle, math.pi / 2))
        angle = angle.clamp(-limit, limit)
    return torch.where(slender | (evidence > _LEAST_EVIDENCE), angle, 0)[:, 0]


def _wrap(angle: Tensor, period: float) -> Tensor:
    return angle - period * (angle.detach() / period).round()
