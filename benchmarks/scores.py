"""Score areas, centre lines and straight edges against labels."""

from collections import defaultdict
from collections.abc import Iterable

import cv2
import numpy as np
from dataset import Tile

from uav_fusion.lines.sides import lengths_of

ROAD_TOLERANCE_M = 4
OUTLINE_TOLERANCE_PX = 3
# A line finder may draw these multiples of the length of the labelled outlines. Its best one counts.
LENGTH_BUDGETS = (0.5, 1, 1.5, 2, 3)

Results = Iterable[tuple[Tile, np.ndarray]]


def iou_by_place(results: Results) -> dict[str, float]:
    """In percent, of the masks found. A place's tiles count as one picture."""
    both, either = defaultdict(int), defaultdict(int)
    for tile, mask in results:
        both[tile.place] += np.count_nonzero(mask & tile.truth)
        either[tile.place] += np.count_nonzero(mask | tile.truth)
    return {place: 100 * both[place] / either[place] for place in either}


def centre_line_f_by_place(results: Results) -> dict[str, float]:
    """In percent. Only the masks' skeletons are compared, since each source draws roads at its own width."""
    from skimage.morphology import skeletonize

    counts = defaultdict(int)
    for tile, mask in results:
        found, truth = skeletonize(mask), skeletonize(tile.truth)
        found_near, truth_near = (
            cv2.distanceTransform(np.uint8(~line), cv2.DIST_L2, 5) <= ROAD_TOLERANCE_M / tile.gsd_m
            for line in (found, truth)
        )
        counts[tile.place] += _counts(found, found_near, truth, truth_near)
    return {place: 100 * _f_score(*sums) for place, sums in counts.items()}


def outline_f(results: Results) -> float:
    """Of N×4 lines, best first, against the outlines of the labelled buildings."""
    counts = np.zeros((len(LENGTH_BUDGETS), 4))
    for tile, lines in results:
        outline = outline_of(tile)
        outline_near, spent = near(outline), np.cumsum(lengths_of(lines))
        for row, budget in zip(counts, LENGTH_BUDGETS, strict=True):
            ends = lines[spent <= budget * np.count_nonzero(outline)].round().astype(np.int32)
            canvas = np.zeros(outline.shape, np.uint8)
            drawn = cv2.polylines(canvas, list(ends.reshape(-1, 2, 2)), False, 1).view(bool)
            row += _counts(drawn, near(drawn), outline, outline_near)
    return max(_f_score(*row) for row in counts)


def outline_of(tile: Tile) -> np.ndarray:
    mask = tile.truth.view(np.uint8)
    return mask > cv2.erode(mask, None)


def near(mask: np.ndarray) -> np.ndarray:
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * OUTLINE_TOLERANCE_PX + 1,) * 2)
    return cv2.dilate(mask.view(np.uint8), disc).view(bool)


def mean_of(by_place: dict[str, float]) -> float:
    return float(np.mean(list(by_place.values())))


def show(title: str, by_place: dict[str, float]) -> None:
    places = ", ".join(f"{place} {score:.1f}" for place, score in by_place.items())
    print(f"{title}: mean {mean_of(by_place):.1f}; {places}", flush=True)


def _counts(
    found: np.ndarray, found_near: np.ndarray, truth: np.ndarray, truth_near: np.ndarray
) -> np.ndarray:
    return np.array(
        [np.count_nonzero(mask) for mask in (found & truth_near, found, truth & found_near, truth)]
    )


def _f_score(right: int, found: int, recalled: int, labelled: int) -> float:
    return 2 / (found / right + labelled / recalled) if right and recalled else 0.0
