"""Figures that the reference path and the kernels must agree on."""

# Polarity: the paper is light if this blend of the border's mean, the mean one pixel further in
# and the image's mean is above mid-grey. Chosen on tight crops of training digits.
EDGE_VOTE = 0.8
INNER_VOTE = -0.25
IMAGE_VOTE = 0.45
# Border pixels are paper up to this share of the way from the border's mean to the darkest ink.
PAPER_CUT = 0.25
# Paper is clean if at most one border pixel in this many looks like noise.
CLEAN_RING = 24
# Ink starts this many standard deviations above the paper.
NOISE_FLOOR = 4.5
# An image whose peak is fewer standard deviations of pixel noise above the paper is blank.
LEAST_CONTRAST = 6.5

# The narrowest box, in input pixels, that a sample may average over.
LEAST_WIDTH = 1e-3
# Input coordinates and box widths are clamped to this, which int32 holds with room to spare.
FAR = 1e7

# The aspect functions that kernels have, by code. None is Deskew; a number has the next code.
ASPECTS = (None, "preserve", "sqrt", "cbrt", "sine")
DESKEW, PRESERVE, SQRT, CBRT, SINE, FIXED = range(6)

# Boxes and hulls enclose the ink above this share of its peak, so a faint speck sets neither.
OUTLINE_LEVEL = 0.3
