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

# Ink: the paper is modelled on a grid of about this many cells along the image's longer side.
PAPER_CELLS = 24
# Shadow can lower the contrast that ink is judged against to this share of the image's range.
DEEPEST_SHADOW = 0.35
# A border is level if its range is under this share of the image's.
LEVEL_BORDER = 0.1
# The floor for marks: multiples of the grain, the brightest value and the paper's range.
GRAIN_MARGIN, FAINTEST_INK, UNEVEN_MARGIN = 2.5, 0.03, 0.1
# Paper is blank if the typical mark clears the floor by under this share, and whole at twice it.
BLANK_MARGIN = 0.4
# Shares of the typical stroke's darkness that become 0 and 1.
INK_LOW, INK_HIGH = 0.25, 0.95
# Lone marks of these areas, in squared pen widths, are dropped and kept. A round dot has 0.79.
SPECK, DOT = 0.35, 0.6
# The pen is taken to be at least this many pixels wide, so that a lone pixel is always a speck.
THINNEST_PEN = 2.0
# StrokeWidth brings a stroke to full strength if it has this share of the strongest one's.
FAINTEST_STROKE = 0.4

# Standard deviations across the frame. 4.5 keeps nearly all of a character in it.
EXTENT = 4.5
