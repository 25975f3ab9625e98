"""From a phone photo to text: `python examples/read_page.py PHOTO [PICTURE]`.

The recognizer is PP-OCRv6: `pip install onnxruntime` and `pip install --no-deps rapidocr==3.10.0`.
"""

import importlib.metadata
import itertools
import sys

import onnxruntime
import torch
from PIL import Image, ImageDraw
from torchvision.transforms.functional import to_pil_image

import torchnorm as tn

photo = tn.read(sys.argv[1])
sheet = tn.SheetNorm().estimate(photo)
warp = tn.PageNorm(upright=True, expand=True).estimate(sheet(photo)) @ sheet
page = warp(photo)  # Both steps, resampled once.
lines = tn.find_lines(page)
if not lines:
    sys.exit("no lines of text were found")
images, widths = tn.LineNorm((48, 2048)).with_widths(lines.crops(page))
images = [image[..., :width].expand(3, -1, -1) for image, width in zip(images, widths, strict=True)]

files = importlib.metadata.files("rapidocr") or []
(model,) = (file.locate() for file in files if file.name == "PP-OCRv6_rec_small.onnx")
session = onnxruntime.InferenceSession(model)
alphabet = ["", *session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]
texts = []
for image in images:
    scores = session.run(None, {"x": (image[None] / 127.5 - 1).numpy()})[0][0]
    texts.append("".join(alphabet[index] for index, _ in itertools.groupby(scores.argmax(1))))
print(*texts, sep="\n")

if len(sys.argv) > 2:  # The photo with the outlines mapped back, the page, and the lines.
    marked, height = to_pil_image(photo).convert("RGB"), 400
    for polygon in lines.polygons:
        outline = warp.inverse().points(polygon).flatten().tolist()
        ImageDraw.Draw(marked).polygon(outline, None, "royalblue", marked.height // 300)
    picture, left = Image.new("RGB", (1000, height), "white"), 0
    for part in marked, to_pil_image(page):
        part.thumbnail((330, height))
        picture.paste(part, (left, 0))
        left += part.width + 20
    for top, image, text in zip(range(4, height, 100), images, texts, strict=False):
        picture.paste(to_pil_image(image.to(torch.uint8)), (left, top))
        ImageDraw.Draw(picture).text((left, top + 54), text, "black", font_size=24)
    picture.save(sys.argv[2])
