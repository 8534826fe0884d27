"""Real optical and SAR pairs with a known transform planted between them, for the registration benchmarks."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from uav_fusion.fusion.geometry import corners, mapped, shared, similarity
from uav_fusion.imaging.files import read_image
from uav_fusion.imaging.resizing import size_of

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "dev"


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
        common = shared(
            corners(size_of(self.sar)), mapped(np.linalg.inv(self.truth), corners(size_of(self.optical)))
        )
        points = common.min(axis=0) + np.mgrid[0.2:0.8:5j, 0.2:0.8:5j].reshape(2, -1).T * np.ptp(
            common, axis=0
        )
        return float(np.linalg.norm(mapped(transform, points) - mapped(self.truth, points), axis=1).mean())


def published(data: Path) -> list[Pair]:
    """The pairs as their files have them."""
    pairs = []
    for file in sorted(data.glob("optical_sar/*/truth.json")):
        optical, sar = (read_image(next(file.parent.glob(f"{kind}.*"))).pixels for kind in ("optical", "sar"))
        pairs.append(
            Pair(file.parent.name, optical, sar, np.array(json.loads(file.read_text())["sar_to_optical"]))
        )
    if not pairs:
        raise SystemExit(f"no pairs in {data / 'optical_sar'}")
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
        sar = cv2.warpPerspective(np.maximum(pair.sar, 1), move @ pair.truth, size)
        moved.append(Pair(pair.name, pair.optical, sar, np.linalg.inv(move)))
    return moved


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    """The result, and the milliseconds that it took."""
    start = time.perf_counter()
    return function(*args, **options), 1e3 * (time.perf_counter() - start)
