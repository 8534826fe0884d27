"""Register neighbouring photos of real flights, at any heading and with no prior, beside SIFT and ORB.

    python benchmarks/photo_pairs.py [DATA]

The flights have no surveyed truth. A pair is scored on the SIFT matches that fit one epipolar geometry, at
full size; pairs with too few are left out. That favours SIFT.
"""

import sys
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from planted_pairs import DATA, timed

from uav_fusion.fusion import register
from uav_fusion.fusion.geometry import mapped
from uav_fusion.imaging.files import read_image

PHOTOS_PER_FLIGHT = 13
MIN_MATCHES = 20
GOOD_PX = 10


def matches(
    finder: cv2.Feature2D, reference: np.ndarray, moving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Points of `moving`, and their matches in `reference`."""
    (targets, target_codes), (sources, codes) = (
        finder.detectAndCompute(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None)
        for image in (reference, moving)
    )
    nearest = cv2.BFMatcher(finder.defaultNorm()).knnMatch(codes, target_codes, k=2)
    kept = [first for first, second in nearest if first.distance < 0.75 * second.distance]
    return np.array([sources[one.queryIdx].pt for one in kept]), np.array(
        [targets[one.trainIdx].pt for one in kept]
    )


def homography(sources: np.ndarray, targets: np.ndarray) -> np.ndarray | None:
    return cv2.findHomography(sources, targets, cv2.RANSAC, 4)[0] if len(sources) >= 8 else None


def main(data: Path) -> None:
    cv2.setNumThreads(1)
    for flight in sorted(data.glob("flights/*/")):
        photos = [read_image(path).pixels for path in sorted(flight.glob("*.jpg"))[:PHOTOS_PER_FLIGHT]]
        register(photos[0], photos[0], moving_kind="optical")
        rows: dict[str, list[tuple[float, float]]] = {"ours": [], "SIFT": [], "ORB": []}
        for reference, moving in pairwise(photos):
            (sources, targets), sift_ms = timed(matches, cv2.SIFT_create(3000), reference, moving)
            if len(sources) < MIN_MATCHES:
                continue
            trusted = cv2.findFundamentalMat(sources, targets, cv2.FM_RANSAC, 2)[1].ravel() > 0
            orb_matches, orb_ms = timed(matches, cv2.ORB_create(3000), reference, moving)
            ours, our_ms = timed(register, reference, moving, moving_kind="optical", max_rotation_deg=180)
            found = (
                ours.transform if ours.accepted else None,
                homography(sources, targets),
                homography(*orb_matches),
            )
            for row, transform, ms in zip(rows.values(), found, (our_ms, sift_ms, orb_ms), strict=True):
                misses = (
                    np.inf
                    if transform is None
                    else np.linalg.norm(mapped(transform, sources) - targets, axis=1)[trusted]
                )
                row.append((np.median(misses), ms))
        for name, row in rows.items():
            errors, times = np.transpose(row)
            good = f"within {GOOD_PX} px {np.sum(errors <= GOOD_PX)} of {len(errors)}"
            medians = f"median {np.median(errors):.1f} px, {np.median(times):.0f} ms"
            print(f"{flight.name:15} {name:5} {good}, refused {np.isinf(errors).sum()}, {medians}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DATA)
