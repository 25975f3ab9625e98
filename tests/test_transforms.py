import pickle

import numpy as np
import pytest
import torch
import torchvision.transforms as v1
from PIL import Image
from support import NORMALIZERS, close, cosine, digits, each, enlarged
from torchvision import tv_tensors
from torchvision.ops import masks_to_boxes
from torchvision.transforms import v2

import torchnorm as tn
from torchnorm.transforms import Canonicalize, Collate

NORM = tn.MomentNorm(32)
PICTURE = v2.functional.to_pil_image(digits(1)[0])


@each(NORMALIZERS)
def test_one_warp_moves_the_whole_sample(make):
    image, mask = enlarged(1)[0], torch.zeros(144, 144, dtype=torch.long)
    mask[67:78, 65:78] = 7
    sample = {
        "image": tv_tensors.Image(image),
        "mask": tv_tensors.Mask(mask),
        "box": tv_tensors.BoundingBoxes(
            [[65.0, 67, 13, 11]], format="XYWH", canvas_size=(144, 144)
        ),
        "points": tv_tensors.KeyPoints([[71.0, 72]], canvas_size=(144, 144)),
        "label": torch.tensor(3),
        "name": "a",
    }
    norm = make((200, 220))
    out = v2.Compose([Canonicalize(norm)])(sample)
    assert [type(v) for v in out.values()] == [type(v) for v in sample.values()]
    assert out["label"] is sample["label"] and out["mask"].unique().tolist() == [0, 7]
    close(out["image"].as_subclass(torch.Tensor), norm(image))
    assert out["box"].canvas_size == out["points"].canvas_size == (200, 220)
    box = v2.ConvertBoundingBoxFormat("XYXY")(out["box"]).as_subclass(torch.Tensor)
    close(box, masks_to_boxes(out["mask"][None]) + torch.tensor([0, 0, 1, 1]), 2)
    close(out["points"].as_subclass(torch.Tensor), out["mask"].nonzero().flip(1).float().mean(0), 3)


def test_a_keypoint_stays_on_its_blob_to_a_fraction_of_a_pixel():
    image, blob = enlarged(1)[0], torch.zeros(1, 144, 144)
    blob[0, 60:65, 70:75] = 1
    points = tv_tensors.KeyPoints([[72.0, 62]], canvas_size=(144, 144))
    _, blob, points = Canonicalize(tn.MomentNorm(200))(
        tv_tensors.Image(image), tv_tensors.Image(blob), points
    )
    m = tn.moments.raw(blob, 1)[0]
    close(points.as_subclass(torch.Tensor)[0], torch.stack([m[1, 0], m[0, 1]]) / m[0, 0], 0.05)


def test_rotated_boxes_keep_their_shape_under_a_scaling():
    image = torch.zeros(1, 40, 40)
    image[:, 10:30, 10:30] = 1
    boxes = tv_tensors.BoundingBoxes([[20.0, 20, 8, 4, 30]], format="CXCYWHR", canvas_size=(40, 40))
    close(
        Canonicalize(tn.BoxNorm(60))(image, boxes)[1].as_subclass(torch.Tensor),
        [30, 30, 24, 12, 30],
        1e-2,
    )


@pytest.mark.parametrize("mode", ["1", "L", "P", "LA", "RGB", "RGBA", "CMYK", "I", "I;16", "F"])
def test_pil_in_gives_pil_out(mode):
    source = PICTURE.convert(mode, dither=Image.Dither.NONE)
    out = Canonicalize(NORM)(source)
    assert (out.mode, out.size) == ("RGB" if mode == "P" else mode, (32, 32))
    assert (
        cosine(
            torch.from_numpy(np.array(out.convert("L")))[None],
            NORM(v2.functional.pil_to_tensor(source.convert("L"))),
        )
        > 0.9
    )
    assert Canonicalize(tn.GlyphNorm(20))(source).mode == "L"


def test_v1_compose_and_pickle():
    chain = pickle.loads(pickle.dumps(v1.Compose([Canonicalize(NORM), v1.ToTensor()])))
    close(chain(PICTURE), NORM(digits(1)[0]), 0.005)
    close(v1.Compose([v1.ToTensor(), Canonicalize(NORM)])(PICTURE), NORM(digits(1)[0]))


def test_collate_batches_any_sizes():
    samples = [(PICTURE, 1), (PICTURE.resize((70, 90)).convert("RGB"), 2)]
    x, y = next(iter(torch.utils.data.DataLoader(samples, 2, collate_fn=Collate(tn.GlyphNorm(28)))))
    assert x.shape == (2, 1, 28, 28) and y.tolist() == [1, 2] and cosine(x[0], x[1]) > 0.95


def test_collate_converts_pictures_and_refuses_what_it_cannot_move():
    images, _ = Collate(NORM)([(PICTURE, 1), (PICTURE.resize((50, 50)), 2)])
    assert (images.shape, images.dtype) == ((2, 1, 32, 32), torch.uint8)
    points = tv_tensors.KeyPoints([[1.0, 2]], canvas_size=(28, 28))
    with pytest.raises(TypeError, match="cannot move"):
        Collate(NORM)([(PICTURE, {"points": points})])
    with pytest.raises(TypeError, match="norm must be"):
        Collate(Canonicalize(NORM))


def test_masks_may_be_empty_and_are_never_blended():
    assert Canonicalize(NORM)(PICTURE, tv_tensors.Mask(torch.zeros(0, 28, 28)))[1].shape == (
        0,
        32,
        32,
    )
    mask = tv_tensors.Mask(7 * (digits(3)[:, 0] < 0.5))
    assert NORM.estimate(digits(3))(mask).unique().tolist() == [0, 7]


@pytest.mark.parametrize(("mode", "key", "wanted"), [("L", 0, "LA"), ("RGB", (0, 0, 0), "RGBA")])
def test_a_colour_key_becomes_alpha(mode, key, wanted):
    picture = PICTURE.point(lambda v: int(v > 127)).convert(mode)
    picture.info["transparency"] = key
    out = Canonicalize(NORM)(picture)
    assert out.mode == wanted and out.getchannel("A").getextrema() == (0, 255)


def test_bad_samples():
    with pytest.raises(TypeError, match="norm must be"):
        Canonicalize(tn.MomentNorm)
    with pytest.raises(TypeError, match="image to measure"):
        Canonicalize(NORM)(tv_tensors.Mask(torch.zeros(9, 9)))
    with pytest.raises(ValueError, match=r"\(28, 28\); got \(9, 9\)"):
        Canonicalize(NORM)(PICTURE, tv_tensors.Mask(torch.zeros(9, 9)))
    with pytest.raises(TypeError, match=r"torchnorm\.read"):
        Canonicalize(NORM)("a.png")


def test_a_sequence_of_ink_and_a_normalizer():
    steps = torch.nn.Sequential(tn.Ink(), tn.MomentNorm(28), tn.StrokeWidth())
    images = [
        0.9 - 0.7 * enlarged(2, side, 9)[i].expand(3, -1, -1) for i, side in enumerate((40, 50))
    ]
    wanted, masks = torch.stack(list(map(steps, images))), [image[0] < 0.5 for image in images]
    close(Collate(steps)([(image, 1) for image in images])[0], wanted)
    batch, moved = Collate(steps)(list(zip(images, masks, strict=True)))
    close(batch, wanted, 1e-3)
    image, mask = Canonicalize(steps)(images[1], masks[1])
    close(image, wanted[1], 1e-3)
    assert mask.equal(moved[1]) and image[0][mask].mean() > 0.5
    assert Canonicalize(steps)(v2.ToPILImage()(images[0])).mode == "L"
    with pytest.raises(TypeError, match="exactly one normalizer"):
        Canonicalize(steps[:1])
    with pytest.raises(ValueError, match="only the normalizer may change the size"):
        Canonicalize(torch.nn.Sequential(torch.nn.AvgPool2d(2), steps))(images[0], masks[0])
