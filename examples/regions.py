"""From a label map to one crop for each object. It needs scikit-image."""

import sys

from skimage import data, filters, measure, segmentation
from torchvision.utils import save_image

import torchnorm as tn

image = data.coins()
seeds = (image < 30) + 2 * (image > 150)
labels = measure.label(segmentation.watershed(filters.sobel(image), seeds) == 2)  # or Cellpose's

regions = tn.Regions(labels)
regions = regions[regions.areas > 200]
norm = tn.PrincipalAxesNorm(48, scale=0.7, background=0)  # With a scale, size stays a feature.
crops = norm(image, regions=regions)

print(f"{len(regions)} coins -> {tuple(crops.shape)}")
print("x, y, angle and two deviations of the first:", norm.features(image, regions=regions)[0])
save_image(crops / 255, sys.argv[1] if len(sys.argv) > 1 else "coins.png")
