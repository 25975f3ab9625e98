"""`p` for Triton. formulas/primitives says what each function does.

One program works through an image, a block at a time. Each primitive ends with a barrier, and none
reads beside the pixel that it writes in the same plane, so no chain can race.
"""

# ruff: noqa: F401
from .cells import cell_means, cell_minima, cell_slopes, cell_sums, enlarge, repeat
from .filters import border, dilate, erode, outline, smooth, survey, window_sums
from .growth import bridge, flood, octagon, octagon_distance, octagon_within, path_opening
from .measures import plane_moments, plane_outline, plane_paper
from .pixels import column_sums, each, maximum, row_maxima, row_sums, sums, update
from .planes import (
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
from .resampling import resample_plane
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
