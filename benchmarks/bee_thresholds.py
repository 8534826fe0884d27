"""The bees against the exact minimum of their criterion, and three methods on the paper's model images."""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np

from uav_fusion import threshold
from uav_fusion.segmentation.bees import bee_cuts
from uav_fusion.segmentation.histogram import Histogram, cheapest_cuts


def total(costs, cuts):
    bounds = [0, *cuts, len(costs) - 1]
    return costs[bounds[:-1], bounds[1:]].sum()


def against_exact(paths):
    histograms = [Histogram.of(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE).ravel()) for path in paths]
    print(f"{len(paths)} real images\nthresholds  exact minimum  worst excess  ms  has a class under 1%")
    for levels in (1, 2, 3, 5):
        rows = []
        for histogram in histograms:
            costs, start = histogram.variances(), time.perf_counter()
            cuts = bee_cuts(costs, levels, 0)
            seconds = time.perf_counter() - start
            excess = total(costs, cuts) / total(costs, cheapest_cuts(costs, levels)) - 1
            smallest = np.add.reduceat(histogram.counts, [0, *cuts]).min() / histogram.counts.sum()
            rows.append((excess, seconds, smallest < 0.01))
        excess, seconds, tiny = np.array(rows).T
        exact, ms = (excess < 1e-9).sum(), 1e3 * seconds.mean()
        print(f"{levels:10}  {exact:13}  {excess.max():12.2%}  {ms:2.0f}  {tiny.sum():.0f}")


def model_images():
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data/dev"))
    data = parser.parse_args().data
    against_exact(sorted([*data.glob("buildings/*/*.jpg"), *data.glob("optical_sar/*/sar.*")]))
    model_images()
