"""The matrix methods as functions, which the modules call.

Each method is three steps: sums over the pixels give the ink's moments or its outline, a *solve*
turns those into a matrix, and the image is resampled through it. `estimate` is the first two steps,
`warp` is the third, and `normalize` is all three in one visit to each image.

Images are tensors, (..., C, H, W) or (H, W). Matrices are (..., 3, 3), from input pixels to output
pixels. Arguments that a function shares with its module mean what they do there.

>>> import torch
>>> x = 1 - torch.eye(40).expand(8, 1, 40, 40)
>>> warp(x, moment_matrix(x, 28), 28, fill="auto").shape  # what MomentNorm(28) gives
torch.Size([8, 1, 28, 28])
"""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from . import _inputs as inputs
from ._inputs import Colour, Size
from .dispatch.packing import Batch, Packed, one_size
from .ink.background import background_option
from .moments.shape import EXTENT
from .solves import fused
from .solves.casey import casey_solver, deskew
from .solves.outline import BY_CORNERS, box
from .solves.rotation import affine, axes_solver
from .solves.solve import Option, Solve, are_numbers
from .warp import Warp, matrices
from .warp.aspect import Aspect, as_option, check_aspect
from .warp.jitter import After
from .warp.resample import INTERPOLATIONS

__all__ = [
    "affine_matrix",
    "box_matrix",
    "deskew_matrix",
    "estimate",
    "moment_matrix",
    "normalize",
    "principal_axes_matrix",
    "projective_matrix",
    "warp",
]


def _checked(x: Batch, solve: Solve) -> Batch:
    if not isinstance(solve, Solve):
        raise TypeError(f"solve must be a function marked with @solve; got {solve!r}")
    return x if isinstance(x, Packed) else inputs.check_images(x)


def _scale(scale: float | None) -> float | None:
    return None if scale is None else inputs.check_number("scale", scale)


def estimate(
    x: Batch, solve: Solve, options: Sequence[Option], size: Size, background: Colour = "auto"
) -> tuple[Tensor, Tensor]:
    """Measure each image's ink, and solve for the matrix that normalizes it.

    Args:
        x: (..., C, H, W).
        solve: A function marked with `@solve`. A module's `solver()` gives it and its options.
        options: What the solve takes after the ink and the frame.
        size: The output's side, or its (height, width).
        background: The paper: "auto" to find it, or a value, or one for each channel.

    Returns the matrices (..., 3, 3), and (...,) whether there was ink. A blank image is resized.

    >>> import torch, torchnorm as tn
    >>> matrix, valid = estimate(torch.zeros(2, 1, 9, 9), *tn.BoxNorm(18).solver(), 18)
    >>> matrix[0, 0, 0].item(), valid.tolist()
    (2.0, [False, False])
    """
    x = _checked(x, solve)
    size = inputs.check_size(size)
    background = inputs.check_colour("background", background)
    if not are_numbers(options):
        return fused.estimate_on_torch(one_size(x), solve, options, size, background)
    if solve.measure == "outline" and isinstance(x, Tensor):
        x = x.detach()  # It passes no gradient.
    paper = background_option(background)
    return fused.estimate(x, method=solve.name, options=tuple(options), size=size, background=paper)


def warp(
    x: Tensor,
    matrix: Tensor,
    size: Size,
    *,
    fill: Colour = 0,
    interpolation: str = "bilinear",
    antialias: bool = True,
) -> Tensor:
    """Resample images through matrices M: y(u, v) = x(M^-1 (u, v, 1)).

    Args:
        x: (..., C, H, W), whose leading dimensions broadcast against those of `matrix`.
        matrix: (..., 3, 3), affine or projective.
        size: The output's side, or its (height, width).
        fill: What lies beyond the edges: a value, one for each channel, or "auto" for the paper.
        interpolation: "bilinear", "area", "bicubic" or "nearest".
        antialias: Whether to average over each output pixel's footprint where an image shrinks.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch
    >>> right = torch.tensor([[1.0, 0, 1], [0, 1, 0], [0, 0, 1]])
    >>> warp(torch.tensor([[1.0, 2.0, 3.0]]), right, (1, 3)).tolist()
    [[0.0, 1.0, 2.0]]
    """
    return Warp(matrix, size, fill=fill, interpolation=interpolation, antialias=antialias)(x)


def normalize(
    x: Batch,
    solve: Solve,
    options: Sequence[Option],
    size: Size,
    *,
    after: Tensor | After | None = None,
    background: Colour = "auto",
    interpolation: str = "bilinear",
    antialias: bool = True,
) -> Tensor:
    """`warp` through the matrices of `estimate`, with the paper as the fill, in one kernel.

    Args:
        x, solve, options, size, background: As for `estimate`.
        after: (..., 3, 3), a further map of each output, such as an augmentation.
        interpolation, antialias: As for `warp`.

    (..., C, H, W) -> (..., C, *size).

    >>> import torch, torchnorm as tn
    >>> norm, x = tn.MomentNorm(28), torch.eye(40)
    >>> torch.equal(normalize(x, *norm.solver(), 28), norm(x))
    True
    """
    x = _checked(x, solve)
    size = inputs.check_size(size)
    background = inputs.check_colour("background", background)
    inputs.check_choice("interpolation", interpolation, INTERPOLATIONS)
    inputs.check_flag("antialias", antialias)
    if after is not None and not isinstance(after, After):
        after = After.of_matrices(after, x, size)
    if not are_numbers(options):
        matrix, _ = estimate(x, solve, options, size, background)
        if after:
            matrix = matrices.product(after.as_map(lazy=False).data, matrix)
        sampling: Any = {"fill": background, "interpolation": interpolation, "antialias": antialias}
        return warp(one_size(x), matrix, after.size if after else size, **sampling)
    return fused.normalize(
        x,
        after and after.data,
        method=solve.name,
        options=tuple(options),
        background=background_option(background),
        interpolation=interpolation,
        antialias=antialias,
        frame=size,
        size=after.size if after else size,
        ranges=after.ranges if after else (),
    )


def moment_matrix(
    x: Tensor,
    size: Size,
    *,
    aspect: Aspect = "sine",
    shear: bool = True,
    extent: float = EXTENT,
    scale: float | None = None,
    background: Colour = "auto",
) -> Tensor:
    """The matrices (..., 3, 3) of `MomentNorm`, which has the maths.

    Args:
        x: Images (..., C, H, W).
        size, aspect, shear, extent, scale, background: As for `MomentNorm`.

    >>> import torch
    >>> moment_matrix(torch.ones(8, 1, 40, 40).tril(), 28).shape
    torch.Size([8, 3, 3])
    """
    check_aspect("aspect", aspect)
    inputs.check_flag("shear", shear)
    solver = casey_solver(aspect, shear, inputs.check_number("extent", extent), _scale(scale))
    return estimate(x, *solver, size, background)[0]


def deskew_matrix(x: Tensor, size: Size | None = None, *, background: Colour = "auto") -> Tensor:
    """The matrices (..., 3, 3) of `Deskew`, which has the maths.

    Args:
        x: Images (..., C, H, W).
        size, background: As for `Deskew`.

    >>> import torch
    >>> deskew_matrix(torch.ones(8, 1, 40, 40).tril()).shape
    torch.Size([8, 3, 3])
    """
    size = inputs.check_images(x).shape[-2:] if size is None else size
    return estimate(x, deskew, (), size, background)[0]


def box_matrix(
    x: Tensor, size: Size, *, aspect: Aspect = "preserve", background: Colour = "auto"
) -> Tensor:
    """The matrices (..., 3, 3) of `BoxNorm`, which has the maths.

    Args:
        x: Images (..., C, H, W).
        size, aspect, background: As for `BoxNorm`.

    >>> import torch
    >>> box_matrix(torch.ones(8, 1, 40, 40).tril(), 28).shape
    torch.Size([8, 3, 3])
    """
    return estimate(x, box, (as_option(check_aspect("aspect", aspect)),), size, background)[0]


def principal_axes_matrix(
    x: Tensor,
    size: Size,
    *,
    max_angle: float | None = None,
    scale: float | None = None,
    background: Colour = "auto",
) -> Tensor:
    """The matrices (..., 3, 3) of `PrincipalAxesNorm`, which has the maths.

    Args:
        x: Images (..., C, H, W).
        size, max_angle, scale, background: As for `PrincipalAxesNorm`.

    >>> import torch
    >>> principal_axes_matrix(torch.ones(8, 1, 40, 40).tril(), 28).shape
    torch.Size([8, 3, 3])
    """
    if max_angle is not None:
        inputs.check_number("max_angle", max_angle, 180, zero=True)
    return estimate(x, *axes_solver(max_angle, _scale(scale)), size, background)[0]


def affine_matrix(x: Tensor, size: Size, *, background: Colour = "auto") -> Tensor:
    """The matrices (..., 3, 3) of `AffineNorm`, which has the maths.

    Args:
        x: Images (..., C, H, W).
        size, background: As for `AffineNorm`.

    >>> import torch
    >>> affine_matrix(torch.ones(8, 1, 40, 40).tril(), 28).shape
    torch.Size([8, 3, 3])
    """
    return estimate(x, affine, (), size, background)[0]


def projective_matrix(
    x: Tensor, size: Size, *, corners: str = "slope", background: Colour = "auto"
) -> Tensor:
    """The matrices (..., 3, 3) of `ProjectiveNorm`, which has the maths.

    Args:
        x: Images (..., C, H, W).
        size, corners, background: As for `ProjectiveNorm`.

    >>> import torch
    >>> projective_matrix(torch.ones(8, 1, 40, 40).tril(), 28).shape
    torch.Size([8, 3, 3])
    """
    solve = BY_CORNERS[inputs.check_choice("corners", corners, BY_CORNERS)]
    return estimate(x, solve, (), size, background)[0]
