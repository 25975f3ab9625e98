"""The frame that a word or a line fills from the left."""

import torch
import torch.nn.functional as F
from torch import Tensor

from ..formulas import Number, formula, m
from ..warp.matrices import Frame
from .centre_line import Text
from .edges import Grid

# Fitted; `benchmarks accuracy/harm` measures them.
_LEAST_STROKE_SHARE = 0.15  # Of the image's height: a text has so much stroke,
_LEAST_STROKE_PIXELS = 4.0  # and so much.


@formula
def span(length: Number, scale: Number, margin: Number, width: Number) -> tuple[Number, ...]:
    """The scale along a text, its margin and its columns. It keeps its aspect, if it has room."""
    margin = m.minimum(margin, width / 8)
    scale = m.minimum(scale, (width - 2 * margin) / length)
    return scale, margin, length * scale + 2 * margin


@formula
def has_text(text: Text, grid: Grid) -> Number:
    return text.strokes > m.maximum(grid.height * _LEAST_STROKE_SHARE, _LEAST_STROKE_PIXELS)


@formula
def plain_frame(frame: Frame) -> Frame:
    """The part of the frame that an image with no text is resized to. It keeps its aspect."""
    columns = m.clamp(m.round(frame.width * frame.rows / frame.height), 1.0, frame.columns)
    return Frame(frame.height, frame.width, frame.rows, columns)


@formula
def columns_used(used: Number, valid: Number, frame: Frame) -> Number:
    used = m.where(valid, m.round(m.detach(used)), plain_frame(frame).columns)
    return m.clamp(used, 1.0, frame.columns)


def example_text(x: Tensor) -> Tensor:
    """A tiny batch as lines of text, which sink and are unevenly spaced."""
    letters = [F.pad(x[..., i % 2 :].float(), (0, 0, i, 6 - i), "replicate") for i in range(6)]
    return torch.cat(letters, 3).to(x.dtype)
