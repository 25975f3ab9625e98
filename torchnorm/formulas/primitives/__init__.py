"""`p` on torch: the passes over planes that chains are made of. None knows anything of ink.

Each back end has a package of this name, with the same functions, and these are their reference.
A plane is (B, H, W) here, and one image's (H, W) in a kernel. A vector is a plane of one row.
Sizes and counts are whole numbers that follow from the image's size and the options alone.
"""

from .cells import cell_means, cell_minima, cell_slopes, cell_sums, enlarge, repeat
from .filters import Survey, border, dilate, erode, outline, smooth, survey, window_sums
from .growth import bridge, flood, octagon, octagon_distance, octagon_within, path_opening
from .pixels import column_sums, each, maximum, row_maxima, row_sums, sums, update
from .planes import (
    Plane,
    crop,
    extended,
    item,
    mark,
    maybe,
    padded,
    release,
    row,
    size,
    stack,
    steps,
    transpose,
    upright,
    vector,
)
from .rows import (
    argmax,
    histogram,
    interpolate,
    product,
    quantiles,
    running_minimum,
    running_sum,
    slanted_sums,
    sort,
)

__all__ = [
    "Plane", "Survey", "argmax", "border", "bridge", "cell_means", "cell_minima", "cell_slopes",
    "cell_sums", "column_sums", "crop", "dilate", "each", "enlarge", "erode", "extended", "flood",
    "histogram", "interpolate", "item", "mark", "maximum", "maybe", "octagon", "octagon_distance",
    "octagon_within", "outline", "padded", "path_opening", "product", "quantiles", "release",
    "repeat", "row", "row_maxima", "row_sums", "running_minimum", "running_sum", "size",
    "slanted_sums", "smooth", "sort", "stack", "steps", "sums", "survey", "transpose", "update",
    "upright", "vector", "window_sums",
]  # fmt: skip
