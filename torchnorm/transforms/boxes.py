"""torchvision's bounding boxes, in any format, through a warp."""

import torch
from torch import Tensor
from torchvision import tv_tensors
from torchvision.transforms.v2 import functional as F
from torchvision.tv_tensors import BoundingBoxes, BoundingBoxFormat

from .._numeric import safe_divide, to_dtype
from ..warp import Warp


def move_boxes(boxes: BoundingBoxes, warp: Warp) -> BoundingBoxes:
    rotated = tv_tensors.is_rotated_bounding_format(boxes.format)
    corners = BoundingBoxFormat.XYXYXYXY if rotated else BoundingBoxFormat.XYXY
    values = F.convert_bounding_box_format(
        boxes.as_subclass(Tensor).double(), boxes.format, corners
    )
    if rotated:
        values = _rectangle(warp.points(values.unflatten(1, (4, 2)) - 0.5) + 0.5).flatten(1)
    else:
        values = warp.boxes(values)
    values = F.clamp_bounding_boxes(values, corners, warp.size, boxes.clamping_mode)
    values = to_dtype(F.convert_bounding_box_format(values, corners, boxes.format), boxes.dtype)
    return BoundingBoxes(
        values, format=boxes.format, canvas_size=warp.size, clamping_mode=boxes.clamping_mode
    )


def _rectangle(corners: Tensor) -> Tensor:
    """The rectangle along the first side of each (N, 4, 2) quadrilateral that encloses it."""
    side = corners[:, 1:2] - corners[:, :1]
    along = safe_divide(side, side.norm(dim=2, keepdim=True))
    across = torch.stack([-along[..., 1], along[..., 0]], 2)
    s, t = (((corners - corners[:, :1]) * axis).sum(2) for axis in (along, across))
    s = torch.stack([s.amin(1), s.amax(1), s.amax(1), s.amin(1)], 1)
    t = torch.stack([t.amin(1), t.amin(1), t.amax(1), t.amax(1)], 1)
    return corners[:, :1] + s[..., None] * along + t[..., None] * across
