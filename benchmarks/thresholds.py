"""The bees against the exact minimum of their criterion, and three methods on the paper's model images."""

from pathlib import Path

import cv2
import numpy as np
from dataset import files
from tasks import run, timed

from uav_fusion import threshold
from uav_fusion.thresholds.bees import bee_cuts
from uav_fusion.thresholds.histogram import Histogram, cheapest_cuts


def total(costs, cuts):
    bounds = [0, *cuts, len(costs) - 1]
    return costs[bounds[:-1], bounds[1:]].sum()


def against_exact(data: Path) -> None:
    """How often the bees reach the minimum, on real optical and SAR images."""
    paths = files(data, "dev/buildings/*/*.jpg") + files(data, "dev/optical_sar/*/sar.*")
    histograms = [Histogram.of(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE).ravel()) for path in paths]
    print(f"{len(paths)} real images\nthresholds  exact minimum  worst excess  ms  has a class under 1%")
    for levels in (1, 2, 3, 5):
        rows = []
        for histogram in histograms:
            costs = histogram.variances()
            cuts, ms = timed(bee_cuts, costs, levels, 0)
            excess = total(costs, cuts) / total(costs, cheapest_cuts(costs, levels)) - 1
            smallest = np.add.reduceat(histogram.counts, [0, *cuts]).min() / histogram.counts.sum()
            rows.append((excess, ms, smallest < 0.01))
        excess, times_ms, tiny = np.array(rows).T
        exact, ms = (excess < 1e-9).sum(), times_ms.mean()
        print(f"{levels:10}  {exact:13}  {excess.max():12.2%}  {ms:2.0f}  {tiny.sum():.0f}")


def model_images(_data: Path) -> None:
    """Bees, Otsu and k-means on a bright square in noise."""
    print("model images: % of background marked / % of object missed")
    for sigma, side in ((0.01, 128), (0.1, 128), (0.01, 32), (0.1, 64), (0.1, 32)):
        square = np.zeros((256, 256), bool)
        square[64 : 64 + side, 64 : 64 + side] = True
        image = np.random.default_rng(0).normal(np.where(square, 0.75, 0.25), sigma)
        marks = {method: threshold(image, method=method).labels == 1 for method in ("bees", "otsu", "kmeans")}
        errors = (
            f"{name} {100 * m[~square].mean():.2f} / {100 * (~m[square]).mean():.2f}"
            for name, m in marks.items()
        )
        print(f"σ {sigma}, object {square.mean():.1%}:", *errors, sep="  ")


if __name__ == "__main__":
    run(__doc__, against_exact, model_images)
