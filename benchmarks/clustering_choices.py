"""What the choices of the clustering cost: σ against k-means, and time.

python benchmarks/clustering_choices.py [DATA]
"""

import sys
from pathlib import Path

import cv2
import numpy as np
from planted_pairs import DATA, timed

from uav_fusion.clustering import cluster
from uav_fusion.imaging.files import read_image

COUNTS = (3, 9, 18)
VARIANTS = {
    "the default": {},
    "100 superpixels": {"superpixels": 100},
    "from connected segments": {"start": "segments"},
    "pure segmentation": {"superpixels": 1},
}


def kmeans_sigma(image: np.ndarray, count: int) -> float:
    cv2.setRNGSeed(0)
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 0.1)
    error = cv2.kmeans(image.reshape(-1, 3).astype(np.float32), count, None, until, 1, cv2.KMEANS_PP_CENTERS)[
        0
    ]
    return float(np.sqrt(error / image.size))


def main(data: Path) -> None:
    cv2.setNumThreads(1)
    paths = sorted(data.glob("buildings/*/*.jpg"))
    images = [cv2.resize(read_image(path).pixels, (512, 512)) for path in paths[1 :: len(paths) // 4][:4]]
    best = np.array([[kmeans_sigma(image, count) for count in COUNTS] for image in images])
    for name, options in VARIANTS.items():
        cluster(images[0][:64], **options)
        runs = [timed(cluster, image, **options) for image in images]
        ratios = np.array([[series.sigma(count) for count in COUNTS] for series, _ in runs]) / best
        print(f"{name:24} σ against k-means {ratios.mean():.3f}  {np.mean([ms for _, ms in runs]):.0f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
