"""`cluster`'s nested partitions beside OpenCV's k-means, which is run afresh for each number of clusters."""

from pathlib import Path

import cv2
import numpy as np
from dataset import spread, tiles
from tasks import run, timed

from uav_fusion import cluster

COUNTS = (3, 9, 18)
VARIANTS = {
    "the default": {},
    "100 superpixels": {"superpixels": 100},
    "from connected segments": {"start": "segments"},
    "pure segmentation": {"superpixels": 1},
}


def kmeans_labels(image: np.ndarray, count: int) -> np.ndarray:
    cv2.setRNGSeed(0)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 0.1)
    return cv2.kmeans(image.reshape(-1, 3).astype(np.float32), count, None, until, 1, cv2.KMEANS_PP_CENTERS)[
        1
    ]


def our_labels(image: np.ndarray, options: dict) -> list[np.ndarray]:
    partitions = cluster(image, **options)
    return [partitions.labels(count) for count in COUNTS]


def sigma(image: np.ndarray, labels: np.ndarray) -> float:
    """The RMS distance of a pixel's values from its cluster's."""
    members = (image.reshape(-1, 3)[labels.ravel() == label] for label in np.unique(labels))
    return np.sqrt(sum(len(pixels) * pixels.var(axis=0).sum() for pixels in members) / image.size)


def quality(data: Path) -> None:
    """σ as a multiple of k-means', and time, on six tiles at 512×512."""
    images = [cv2.resize(tile.image, (512, 512)) for tile in spread(tiles(data / "dev/buildings"), 6)]
    peer = [[timed(kmeans_labels, image, count) for count in COUNTS] for image in images]
    print(f"one k-means with {COUNTS[-1]} clusters: {np.mean([runs[-1][1] for runs in peer]):.0f} ms")
    for name, options in VARIANTS.items():
        our_labels(images[0][:64], options)
        ratios, times_ms = [], []
        for image, runs in zip(images, peer, strict=True):
            partitions, ms = timed(our_labels, image, options)
            ratios += [
                sigma(image, ours) / sigma(image, theirs)
                for ours, (theirs, _) in zip(partitions, runs, strict=True)
            ]
            times_ms.append(ms)
        print(f"{name:24} σ {np.mean(ratios):.3f} times k-means', {np.mean(times_ms):.0f} ms", flush=True)


if __name__ == "__main__":
    run(__doc__, quality)
