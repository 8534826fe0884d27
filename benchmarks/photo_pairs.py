"""Register neighbouring photos of real flights, at any heading and with no prior, beside SIFT and ORB.

The flights have no surveyed truth. A pair is scored on the SIFT matches that fit one epipolar geometry, at
full size; pairs with too few are left out. That favours SIFT.
"""

from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from dataset import flights
from line_peers import grey_of
from registration_peers import matches
from tasks import run, timed

from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.files import read_image
from uav_fusion.registration import register

PHOTOS_PER_FLIGHT = 13
MIN_MATCHES = 20
GOOD_PX = 10


def homography(sources: np.ndarray, targets: np.ndarray) -> np.ndarray | None:
    return cv2.findHomography(sources, targets, cv2.RANSAC, 4)[0] if len(sources) >= 8 else None


def quality(data: Path) -> None:
    """The pairs registered, the median error and the time, for each flight."""
    for flight, paths in flights(data).items():
        photos = [read_image(path).pixels for path in paths[:PHOTOS_PER_FLIGHT]]
        register(photos[0], photos[0], moving_kind="optical")
        rows: dict[str, list[tuple[float, float]]] = {"ours": [], "SIFT": [], "ORB": []}
        for reference, moving in pairwise(photos):
            greys = grey_of(reference), grey_of(moving)
            (sources, targets), sift_ms = timed(matches, cv2.SIFT_create(3000), *greys)
            if len(sources) < MIN_MATCHES:
                continue
            trusted = cv2.findFundamentalMat(sources, targets, cv2.FM_RANSAC, 2)[1].ravel() > 0
            orb_matches, orb_ms = timed(matches, cv2.ORB_create(3000), *greys)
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
                    else np.linalg.norm(transform_points(transform, sources) - targets, axis=1)[trusted]
                )
                row.append((np.median(misses), ms))
        for name, row in rows.items():
            errors, times = np.transpose(row)
            good = f"within {GOOD_PX} px {np.sum(errors <= GOOD_PX)} of {len(errors)}"
            medians = f"median {np.median(errors):.1f} px, {np.median(times):.0f} ms"
            print(f"{flight:15} {name:5} {good}, refused {np.isinf(errors).sum()}, {medians}")


if __name__ == "__main__":
    run(__doc__, quality)
