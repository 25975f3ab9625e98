"""Batches, and what moves with an image."""

import io
import warnings

import datasets
import numpy as np
import pytest
import torch
from PIL import Image
from support import NORMALIZERS, close, digits, each, enlarged
from torchvision import tv_tensors
from torchvision.transforms.functional import to_pil_image

import torchnorm as tn
from torchnorm.transforms import Canonicalize, Collate

NORM = tn.MomentNorm(40)
PICTURES = [to_pil_image(x) for x in enlarged(4, 56, 8)[..., 6:]]
LABELS = np.where(np.array(PICTURES[0]) > 128, 7, 0).astype(np.uint8)
LABELS[:30] //= 2
WANTED = NORM.estimate(PICTURES[0])(torch.from_numpy(LABELS), interpolation="nearest", fill=0)


def palette():
    picture = Image.fromarray(LABELS).convert("P")
    picture.putpalette([9, 8, 7] * 8)
    return picture


MASKS = {
    "array": LABELS,
    "int64 array": LABELS.astype(int),
    "array with a channel": LABELS[..., None],
    "stack": np.stack([LABELS] * 2),
    "tensor": torch.from_numpy(LABELS).long(),
    "float tensor": torch.from_numpy(LABELS)[None].float(),
    "palette": palette(),
    "grey": Image.fromarray(LABELS),
}


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize("form", [lambda x: x, np.array, tn.read], ids=["PIL", "array", "tensor"])
def test_masks_move_with_their_labels_intact(kind, form):
    sample = form(PICTURES[0]), MASKS[kind], torch.ones(3, 4)
    _, mask, table = Canonicalize(NORM)(sample)
    assert type(mask) is type(MASKS[kind]) and table is sample[2]
    assert getattr(mask, "mode", 0) == "P" or kind != "palette"
    close(torch.as_tensor(np.asarray(mask).copy()).squeeze(), WANTED, 0)
    close(Collate(NORM)([sample])[1].squeeze(), WANTED, 0)


def test_a_key_can_name_a_mask():
    out = Canonicalize(NORM)({"mask": Image.fromarray(LABELS * 30), "image": PICTURES[0]})
    close(torch.from_numpy(np.array(out["mask"])), WANTED * 30, 0)
    assert Canonicalize(NORM)(PICTURES[0], palette())[1].getpalette()[:3] == [9, 8, 7]


@pytest.mark.parametrize("orientation", range(2, 9))
def test_annotations_stay_on_a_turned_photo(orientation):
    turn, exif = (0, 3, 1, 5, 2, 6, 4)[orientation - 2], Image.Exif()
    exif[274] = orientation
    PICTURES[0].transpose(turn).save(file := io.BytesIO(), "PNG", exif=exif)
    dot = np.zeros_like(LABELS)
    dot[20, 31] = 1
    mask, dot = (np.array(Image.fromarray(a).transpose(turn)) for a in (LABELS, dot))
    (y,), (x,) = dot.nonzero()
    points = tv_tensors.KeyPoints([[float(x), y]], canvas_size=dot.shape)
    boxes = tv_tensors.BoundingBoxes([[x, y, x + 1.0, y + 1]], format="XYXY", canvas_size=dot.shape)

    image, mask, points, boxes = Canonicalize(NORM)(Image.open(file), mask, points, boxes)
    warp = NORM.estimate(PICTURES[0])
    close(tn.read(image), NORM(PICTURES[0]), 0)
    close(torch.from_numpy(mask), WANTED, 0)
    close(points.as_subclass(torch.Tensor), warp.points(torch.tensor([31.0, 20])), 1e-3)
    close(boxes.as_subclass(torch.Tensor), warp.boxes(torch.tensor([31.0, 20, 32, 21])), 1e-3)
    if orientation > 4:  # A mask of the upright size is upright.
        close(torch.from_numpy(Canonicalize(NORM)(Image.open(file), LABELS)[1]), WANTED, 0)


def test_hugging_face_rows_each_get_their_own_warp():
    ds = datasets.Dataset.from_dict({"label": [4, 5, 6, 7], "image": PICTURES})
    transform = Canonicalize(NORM)
    for done in ds.with_transform(transform), ds.map(transform), ds.map(transform, batched=True):
        assert done[:]["label"] == [4, 5, 6, 7]
        close(torch.stack([tn.read(x) for x in done[:]["image"]]), NORM(PICTURES), 0)


def test_a_list_is_still_one_sample():
    second = Canonicalize(NORM)(PICTURES[:2])[1]
    close(tn.read(second), NORM.estimate(PICTURES[0])(PICTURES[1]), 0)


@each(NORMALIZERS, "moment", "density", "glyph")
@pytest.mark.parametrize(
    ("x", "fix"),
    [
        (digits(9)[:, 0], r"x\[:, None\]"),
        (digits(9).flatten(1), "-1, 1, 28, 28"),
        (digits(9).flatten(1).numpy(), "-1, 1, 28, 28"),
        (enlarged(9, 24, 4).flatten(1), "-1, 1, 32, 32"),
    ],
)
def test_a_batch_that_looks_like_one_image_warns_once(make, x, fix):
    norm = make(8)
    with pytest.warns(UserWarning, match=fix) as told:
        norm(x), norm(x), norm.estimate(x)
    assert [warning.filename for warning in told] == [__file__]


def test_real_images_do_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for x in digits(3)[:, 0], digits(9).transpose(0, 1), enlarged(1)[0, 0, 20:]:
            tn.MomentNorm(8)(x)


@each(NORMALIZERS, "moment", "glyph")
@pytest.mark.filterwarnings("ignore:.*(nested|jit|Trace)")
def test_nested_tensors_are_lists_and_tracing_is_refused(make):
    norm, images = make(8), [digits(1)[0], digits(2)[1, :, 3:]]
    for layout in torch.strided, torch.jagged:
        parts = images if layout == torch.strided else [x[0] for x in images]
        close(norm(torch.nested.nested_tensor(parts, layout=layout)), norm(parts), 0)
    with pytest.raises(RuntimeError, match=r"torch\.export"):
        torch.jit.trace(norm, digits(2))
