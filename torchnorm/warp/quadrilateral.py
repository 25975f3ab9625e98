"""The bilinear map of a quadrilateral (..., 4, 2), clockwise from top left, onto a frame."""

import torch
from torch import Tensor

from .._numeric import constant, cross, safe_divide, safe_sqrt, steps
from .maps import XY, Map


class Bilinear(Map):
    """The source of output (u, v) is c0 + c1 s + c2 t + c3 s t, with (s, t) = (u, v) - c4.

    `data` is (..., 5, 2). The map folds far outside the quadrilateral; points there land on the
    fold.
    """

    @classmethod
    def onto(cls, corners: Tensor, size: tuple[int, int]) -> "Bilinear":
        a, b, c, d = corners.unbind(-2)
        height, width = size
        terms = (
            (a + b + c + d) / 4,
            (b + c - a - d) / (2 * width),
            (c + d - a - b) / (2 * height),
            (a + c - b - d) / (width * height),
            constant([(width - 1) / 2, (height - 1) / 2], a).expand_as(a),
        )
        return cls(torch.stack(terms, -2))

    def backward(self, x: Tensor, y: Tensor) -> XY:
        c0, c1, c2, c3, middle = self.data[..., None, :, :].unbind(-2)
        s, t = (x - middle[..., 0])[..., None], (y - middle[..., 1])[..., None]
        source = c0 + c2 * t + (c1 + c3 * t) * s
        return source[..., 0], source[..., 1]

    def grid(self, size: tuple[int, int]) -> Tensor:
        c0, c1, c2, c3, middle = self.data[..., None, None].unbind(1)
        s, t = steps(size[1], c0) - middle[:, :1], steps(size[0], c0)[:, None] - middle[:, 1:]
        return torch.addcmul(c0 + c2 * t, c1 + c3 * t, s)

    def forward(self, x: Tensor, y: Tensor) -> XY:
        c0, c1, c2, c3, middle = self.data[..., None, :, :].unbind(-2)
        q = torch.stack(torch.broadcast_tensors(x, y), -1) - c0
        # q - c2 t is parallel to c1 + c3 t: a quadratic, of whose roots one keeps orientation.
        a, b, c = cross(c3, c2), cross(q, c3) + cross(c1, c2), cross(q, c1)
        root = safe_sqrt(b * b - 4 * a * c)
        near = (b > 0) & (root > 0)
        t = safe_divide(torch.where(near, -2 * c, root - b), torch.where(near, b + root, 2 * a))
        along = c1 + c3 * t[..., None]
        s = safe_divide(((q - c2 * t[..., None]) * along).sum(-1), along.square().sum(-1))
        return s + middle[..., 0], t + middle[..., 1]
