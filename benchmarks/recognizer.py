"""A frozen outside recognizer: PP-OCRv6, from `pip install --no-deps rapidocr==3.10.0`."""

import importlib.metadata
import itertools
import unicodedata

import cv2
import numpy as np
import onnxruntime

HEIGHT = 48


class Recognizer:
    def __init__(self) -> None:
        files = importlib.metadata.files("rapidocr") or []
        (model,) = (file.locate() for file in files if file.name == "PP-OCRv6_rec_small.onnx")
        self.session = onnxruntime.InferenceSession(model)
        letters = self.session.get_modelmeta().custom_metadata_map["character"]
        self.alphabet = ["", *letters.splitlines(), " "]

    def __call__(self, image: np.ndarray) -> str:
        """The text in a dark-on-light (H, W) image from 0 to 255."""
        height, width = image.shape
        if height != HEIGHT:
            size = max(16, round(width * HEIGHT / height)), HEIGHT
            image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        image = np.pad(image, [(0, 0), (0, max(0, 16 - image.shape[1]))], "edge")
        x = np.broadcast_to(image.astype(np.float32) / 127.5 - 1, (1, 3, *image.shape))
        best = self.session.run(None, {"x": x})[0][0].argmax(1)
        return "".join(self.alphabet[index] for index, _ in itertools.groupby(best))


def edits(found: str, wanted: str) -> int:
    """Levenshtein's distance."""
    found, wanted = (unicodedata.normalize("NFC", text.strip()) for text in (found, wanted))
    row = list(range(len(wanted) + 1))
    for i, a in enumerate(found, 1):
        last, row = row, [i]
        for j, b in enumerate(wanted):
            row.append(min(last[j] + (a != b), last[j + 1] + 1, row[j] + 1))
    return row[-1]
