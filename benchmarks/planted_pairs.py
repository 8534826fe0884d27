"""Real optical and SAR pairs with a known transform planted between them, for the registration benchmarks."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from dataset import files

from uav_fusion.geo.homography import corner_pixels, similarity, transform_points
from uav_fusion.imaging.files import read_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.registration.outlines import intersect


@dataclass(frozen=True)
class Pair:
    name: str
    optical: np.ndarray
    sar: np.ndarray
    truth: np.ndarray

    def error_px(self, transform: np.ndarray | None) -> float:
        """The mean miss over the middle of the ground that both images show."""
        if transform is None:
            return math.inf
        common = intersect(
            corner_pixels(size_of(self.sar)),
            transform_points(np.linalg.inv(self.truth), corner_pixels(size_of(self.optical))),
        )
        points = common.min(axis=0) + np.mgrid[0.2:0.8:5j, 0.2:0.8:5j].reshape(2, -1).T * np.ptp(
            common, axis=0
        )
        return float(
            np.linalg.norm(
                transform_points(transform, points) - transform_points(self.truth, points), axis=1
            ).mean()
        )


def published(folder: Path) -> list[Pair]:
    """The pairs as their files have them."""
    pairs = []
    for file in files(folder, "optical_sar/*/truth.json"):
        optical, sar = (read_image(next(file.parent.glob(f"{kind}.*"))).pixels for kind in ("optical", "sar"))
        pairs.append(
            Pair(file.parent.name, optical, sar, np.array(json.loads(file.read_text())["sar_to_optical"]))
        )
    return pairs


def planted(pairs: list[Pair], max_turn_deg: float = 10, seed: int = 0) -> list[Pair]:
    """The SAR images turned, and scaled and shifted by up to a tenth."""
    random, moved = np.random.default_rng(seed), []
    for pair in pairs:
        size = size_of(pair.optical)
        centre, turn = np.array(size) / 2, math.radians(random.uniform(-max_turn_deg, max_turn_deg))
        move = similarity(random.uniform(0.9, 1.1), turn, centre * random.uniform(0.8, 1.2, 2)) @ similarity(
            shift=-centre
        )
        sar = cv2.warpPerspective(_trimmed(pair.sar, random), move @ pair.truth, size)
        moved.append(Pair(pair.name, pair.optical, sar, np.linalg.inv(move)))
    return moved


def _trimmed(sar: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """With no-data along each side, at a slant, so that the image's own border gives no hint."""
    corners = corner_pixels(size_of(sar))
    corners += (corners.mean(axis=0) - corners) * random.uniform(0, 0.25, corners.shape)
    return np.maximum(sar, 1) * cv2.fillConvexPoly(np.zeros_like(sar), corners.astype(np.int32), 1)
