"""Whether each rule does anything on real images: it is switched off, until a result changes.

Images keep their sizes and come in a mixed order. It runs on the reference path.
"""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import common
import data
import numpy as np
import torch
from torch import Tensor

import torchnorm as tn

BIG = 10**6
#: By the work that tries them, and by module: each rule, and the values that switch it off.
RULES: dict[str, dict[str, dict[str, dict[str, object]]]] = {
    "moments": {
        "ink.background": {
            "corners vote on the polarity": {"_CORNER_WEIGHT": 0.0},
            "the inner ring votes": {"_INNER_WEIGHT": 0.0, "_EDGE_WEIGHT": 0.55},
            "noise floor": {"_FLOOR_SIGMAS": 0.0},
            "noise is blank": {"_LEAST_CONTRAST_SIGMAS": 0.0},
            "a nearly clean border": {"_CLEAN_RING_PIXELS": BIG},
        },
        "solves.casey": {
            "steep slants fade": {"_STEEP_SLANT": BIG, "_FLAT_SLANT": 2 * BIG},
            "wide shapes": {"_WIDE_VARIANCE_RATIO": BIG, "_WIDEST_VARIANCE_RATIO": 2 * BIG},
        },
    },
    "glyphs": {
        "ink.extract": {
            "contrast in shadow": {"_SHADOW_CONTRAST_SHARE": 1e-6},
            "floor for grain": {"_FLOOR_PER_GRAIN": 0.0},
            "floor for brightness": {"_FLOOR_PER_BRIGHTNESS": 0.0},
            "floor for uneven paper": {"_FLOOR_PER_UNEVENNESS": 0.0},
            "coarse grain is strokes": {"_COARSEST_GRAIN_SHARE": BIG},
            "small crops have no shading": {"_SHADING_PIXELS": 1},
            "barely clear marks": {"_BLANK_CLEARANCE_SHARE": 1e-6},
            "a trace is blank": {"_LEAST_PEAK_INK": 0.0},
            "specks": {"_SPECK_SQUARE_PENS": -2.0, "_DOT_SQUARE_PENS": -1.0},
        },
        "ink.lighting": {
            "a level border": {"_LEVEL_BORDER_SHARE": 0.0},
            "a shadow covers the border": {"_SHADED_BORDER_SHARE": -BIG},
            "a shadow explains the tone": {"_EXPLAINED_TONE_SHARE": -BIG},
            "a whole box": {"_WHOLE_BOX_SHARE": BIG},
            "dense characters": {"_DENSE_EDGES": BIG},
            "a marked middle": {"_MARKED_SHARE": -1.0},
            "flat paper in tiny crops": {"_LEAST_PAPER_CELLS": 0},
        },
        "ink.rules": {
            "short sides of a box": {"_BOX_SIDE_BLOCKS": 10},
            "close marks": {"_CLOSE_PARTS": BIG},
            "ink over a line": {"_INK_PER_LINE": BIG},
            "crossings are mended": {"_mend_crossings": lambda strokes, _: strokes},
        },
        "ink.stroke_width": {"faint strokes": {"_FAINTEST_STROKE_SHARE": 1.0}},
        "ink.glyph": {
            "a slim pen": {"_SLIM_PEN_SHARE": -2.0, "_FILLED_PEN_SHARE": -1.0},
        },
        "solves.equalization": {
            "one fat stroke": {"_ONE_STROKE_PENS": -2.0, "_MORE_STROKES_PENS": -1.0},
            "a slash": {"_SLANTED_ONE_SLANT": BIG, "_SLASH_SLANT": 2 * BIG},
            "a dot": {"_LOOSE_SOLIDITY": BIG, "_DOT_SOLIDITY": 2 * BIG},
            "a tiny mark": {"_TINY_RADIUS_PIXELS": -2.0, "_SMALL_RADIUS_PIXELS": -1.0},
            "print in its box": {"_LIGHT_COVER_SHARE": 2.0, "_BOLD_COVER_SHARE": 3.0},
        },
        "moments.guards": {
            "a bare stroke": {"_BARE_RATIO": -2.0, "_FULL_RATIO": -1.0},
            "a dash": {"_DASH_RATIO": -2.0, "_FULL_DASH_RATIO": -1.0},
        },
    },
    "ink of text": {
        "ink.rules": {
            "lines span a long image": {"_SPANNING_HEIGHTS": BIG},
            "ruled text": {"_is_ruled_text": lambda own, lines: lines.least < 0},
        },
    },
    "ink of pages": {
        "ink.lighting": {"thin strokes vote": {"_THIN_STROKE_WEIGHT": 0.0}},
        "ink.stains": {
            "stains": {"_PAGE_PIXELS": BIG},
            "blots are ink": {"_STAIN_PER_STROKE": BIG, "_BLOT_PER_STROKE": 2 * BIG},
        },
    },
    "lines": {
        "text.edges": {
            "rules have no edges": {"_RULE_SLOPE": 0.0},
            "noise is blank": {"_NOISE_EDGE_PER_STEP": 0.0},
            "faded text": {"_FADED_STROKE_SHARE": BIG},
        },
        "text.pattern": {
            "the paper's pattern": {"_STROKE_PER_PATTERN": 0.0},
            "a pattern has several edges": {"_PATTERN_EDGES": -BIG},
            "the paper's grain": {"_STROKE_PER_GRAIN": 0.0},
        },
        "text.centre_line": {
            "short texts do not bow": {"_BOWED_LENGTH_CORES": 0.0},
            "spacing has a say in the size": {"_SPACING_WEIGHT": 0.0},
        },
        "text.evidence": {
            "strokes for each crossing": {"_STROKES_PER_CROSSING": BIG},
            "a slight tilt is granted": {"_GRANTED_GAIN_SHARE": 0.0},
        },
        "text.profile": {
            "uncut marks": {"_UNCUT_SHARE": 0.0},
            "a second row": {"_OWN_ROW_SHARE": BIG},
        },
        "text.line": {
            "short flat texts": {"_CLOSE_SHARE": 1.0},
            "flourishes": {"_FARTHEST_UNITS": BIG},
            "a line in place": {"_IN_PLACE_SHARE": -2.0, "_ASTRAY_SHARE": -1.0},
        },
    },
    "words": {
        "text.band": {
            "misread lines": {"_MISREAD_SHARE": -BIG},
            "the least core": {"_LEAST_CORE_UNITS": 0.01},
        },
        "text.hough": {
            "an inner line": {"_SECOND_PEAK_SHARE": BIG},
            "many points make a word": {"_WORD_POINTS": BIG},
        },
        "text.marks": {"specks": {"_SPECK_STROKES": 0.0}},
        "text.word_window": {
            "ink that takes paper": {"_STROKE_SIGMA_SHARE": BIG},
            "long loops": {"_SLOPE_PER_EXTRA_SUPPORT": 0.0},
            "flat words": {"_FLAT_ASPECT": BIG},
            "a band astray": {"_ASTRAY_UNITS": BIG},
            "few letters": {"_FEW_LETTERS_UNITS": 0.0},
            "print is enlarged": {"_CAPITAL_CORES": 1e-6},
        },
    },
    "pages": {
        "pages.skew": {
            "pictures": {"_PICTURE_WEIGHT": 1.0},
            "the rim": {"_RIM_PARTS": BIG},
            "columns": {"_SURE_FACTOR": 0.0},
        },
        "pages.orientation": {
            "margins vote": {"_MARGIN_WEIGHT": 0.0},
            "arms vote": {"_ARMS_WEIGHT": 0.0},
            "a bare foot votes": {"_TOP_WEIGHT": 0.0},
            "the desk is muted": {"_DESK_WEIGHT": 1.0},
            "the letters' own slope": {"_ROWS_CORRELATION": BIG},
        },
    },
    "lines of pages": {
        "pages.finder": {"other sizes": {"_MOST_SEARCHES": 0}},
        "pages.searches": {"slivers": {"_SLIVER_PITCHES": -BIG}},
        "pages.profiles": {
            "filled valleys": {"_SHALLOW_SHARE": BIG},
            "larger letters": {"_LARGER_FACTOR": BIG},
            "capitals": {"_CAPITAL_PITCHES": 0.0},
        },
        "pages.verdicts": {
            "dirt": {"_SMALLER_FACTOR": 0.0},
            "textures": {"_TEXTURE_SHARE": BIG},
            "loops below a line": {"_LOOP_PITCHES": 0.0},
        },
        "pages.pictures": {"pictures": {"_LEAST_TILES": BIG}},
        "pages.ridges": {
            "gutters": {"_GUTTER_SHARE": -1.0},
            "bullets": {"_BULLET_PITCHES": -1.0},
            "loops": {"_LOOP_PITCHES": 0.0},
            "gaps before specks": {"_GAP_PER_PIECE": BIG},
        },
        "pages.spacing": {"dense profiles": {"_DENSEST_FACTOR": BIG}},
    },
    "sheets": {
        "pages.sheet": {
            "paper is light": {"_DARK_INSIDE_WEIGHT": 1.0},
            "edges past a corner": {"_OVERRUN_COST": 0.0},
            "opposite sides": {"_LEAST_OPPOSITE_COSINE": -1.0},
            "clutter inside": {"_CLUTTER_COST": 0.0},
        },
        "pages.vetoes": {
            "printed boxes": {"_SQUARE_SINE": 0.0},
            "writing round it": {"_EVEN_SHARE": 0.0},
            "rough margins": {"_ROUGH_SHARE": BIG},
        },
    },
}
CROPS = "plates printed-cells written-cells masks scene-characters symbols hanzi-cells"
WORDS = "words scene-words receipt-tokens"
LINES = "modern-lines old-lines"
PAGES = "written forms stained sheets"


def outlines(page: Tensor) -> Tensor:
    return torch.cat([torch.zeros(1, 2), *tn.find_lines(page).polygons])


#: What is run, and on which sets.
WORKS: dict[str, tuple[Callable[[Tensor], Tensor], dict[str, str]]] = {
    "moments": (tn.MomentNorm(28), {"crops": CROPS}),
    "glyphs": (tn.GlyphNorm(28), {"crops": CROPS}),
    "ink of text": (tn.Ink(), {"text": f"{WORDS} {LINES}"}),
    "ink of pages": (tn.Ink(), {"pages": "stained forms"}),
    "lines": (tn.LineNorm((48, 1024)), {"text": f"{WORDS} {LINES}", "crops": "symbols"}),
    "words": (tn.WordNorm((32, 128)), {"text": WORDS}),
    "pages": (tn.PageNorm(256, upright=True), {"pages": PAGES}),
    "lines of pages": (outlines, {"pages": PAGES}),
    "sheets": (tn.SheetNorm(64), {"pages": PAGES, "text": "scene-words"}),
}


def images_of(root: Path, sets: dict[str, str], mode: str) -> list[Tensor]:
    files = [root / kind / f"{name}.zip" for kind, names in sets.items() for name in names.split()]
    arrays = [np.atleast_3d(image) for file in files for image, _ in data.indexed(file, mode=mode)]
    random.Random(0).shuffle(arrays)
    return [torch.from_numpy(array).movedim(2, 0) for array in arrays]


@contextmanager
def switched_off(module: str, values: dict[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(mock.patch.object(sys.modules[f"torchnorm.{module}"], name, value))
        yield


def differs(a: Tensor, b: Tensor) -> bool:
    return a.shape != b.shape or bool((a.float() - b.float()).abs().max() > 0.01 * a.max())


def tried(root: Path, work: str, most: int | None) -> Iterator[dict]:
    function, sets = WORKS[work]
    images = images_of(root, sets, "RGB" if work == "sheets" else "L")[:most]
    plain = cache(lambda i: function(images[i]))
    for module, rules in RULES[work].items():
        for rule, values in rules.items():
            first = None
            for i, image in enumerate(images):
                before = plain(i)
                with switched_off(module, values):
                    after = function(image)
                if differs(before, after):
                    first = i + 1
                    break
            yield {"rule": f"{module}: {rule}", "first change": first, "of": len(images)}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--works", nargs="+", choices=WORKS, default=list(WORKS))
    args = common.parse(parser)
    most = 1 if args.quick else None
    with tn.backend("reference"):
        rows = [row for work in args.works for row in tried(args.data, work, most)]
    common.report(args, "rules", rows)


if __name__ == "__main__":
    main()
