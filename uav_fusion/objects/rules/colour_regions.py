"""Steps 1 and 2: cut the picture into frames, and segment each by the peaks of its HSV histogram."""

from itertools import pairwise, product, starmap

import cv2
import numpy as np

from uav_fusion.jit import kernel
from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.labels import UNDECIDED, regions_from_seeds

FRAME_PX = 250
_LEAST_REMAINDER_PX = 100

_BIN_LEVELS = 4
_HALF_CHROMA_BINS = 24
_BINS = (256 // _BIN_LEVELS, 2 * _HALF_CHROMA_BINS + 1, 2 * _HALF_CHROMA_BINS + 1)
_LEAST_PEAK_PX = 3
_FLAT_CONTRAST = 12
_LEAST_SEED_PX = 6


def frame_bounds(side_px: int) -> list[int]:
    """Where frames start and end along one side. A small remainder joins the last frame."""
    count = max(1, side_px // FRAME_PX + (side_px % FRAME_PX >= _LEAST_REMAINDER_PX))
    return [index * FRAME_PX for index in range(count)] + [side_px]


def colour_regions(maps: FeatureMaps) -> tuple[np.ndarray, np.ndarray]:
    """The label image, in which no region crosses a frame's border, and each region's frame."""
    cells = _cells(maps.rgb)
    # Pixels on an edge mix two colours, and would fill the valleys between the peaks.
    flat = maps.valid & (maps.contrast < _FLAT_CONTRAST)
    labels = np.zeros(maps.valid.shape, np.int32)
    frame_of = [-1]
    spans = [list(starmap(slice, pairwise(bounds))) for bounds in map(frame_bounds, maps.valid.shape)]
    for number, frame in enumerate(product(*spans)):
        counts = np.bincount(cells[frame][flat[frame]], minlength=np.prod(_BINS)).reshape(_BINS)
        classes = _nearest_peaks(cells[frame].copy(), histogram_peaks(counts, _LEAST_PEAK_PX))
        classes[maps.edges[frame]] = UNDECIDED
        classes[~maps.valid[frame]] = 0
        found = regions_from_seeds(classes, maps.rgb[frame].copy(), _LEAST_SEED_PX)
        labels[frame] = np.where(found > 0, found + (len(frame_of) - 1), 0)
        frame_of += [number] * int(found.max())
    return labels, np.array(frame_of)


def _cells(rgb: np.ndarray) -> np.ndarray:
    """Each pixel's histogram cell. Cells are cubes in the HSV cone, so that a grey's hue does not matter."""
    hue_deg, saturation, value = cv2.split(cv2.cvtColor(rgb.astype(np.float32), cv2.COLOR_RGB2HSV))
    chroma = np.minimum(saturation * value / _BIN_LEVELS, _HALF_CHROMA_BINS)
    x, y = (
        (axis + (_HALF_CHROMA_BINS + 0.5)).astype(np.int32)
        for axis in cv2.polarToCart(chroma, hue_deg, angleInDegrees=True)
    )
    return (value.astype(np.int32) // _BIN_LEVELS * _BINS[1] + y) * _BINS[2] + x


@kernel
def histogram_peaks(counts: np.ndarray, least: int) -> np.ndarray:
    """N×3: the cells of `least` or more that none of their 26 neighbours beats. The first of equals wins."""
    depth, height, width = counts.shape
    peaks = np.empty((counts.size // 2 + 1, 3), np.int32)
    found = 0
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                count = counts[z, y, x]
                if count < least:
                    continue
                beaten, earlier = False, True
                for k in range(max(z - 1, 0), min(z + 2, depth)):
                    for j in range(max(y - 1, 0), min(y + 2, height)):
                        for i in range(max(x - 1, 0), min(x + 2, width)):
                            earlier &= not (k == z and j == y and i == x)
                            beaten |= counts[k, j, i] > count or (earlier and counts[k, j, i] == count)
                if not beaten:
                    peaks[found, 0], peaks[found, 1], peaks[found, 2] = z, y, x
                    found += 1
    return peaks[:found]


@kernel
def _nearest_peaks(cells: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Each pixel's nearest peak, numbered from 1."""
    known = np.zeros(_BINS[0] * _BINS[1] * _BINS[2], np.int32)
    classes = np.empty(cells.shape, np.int32)
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            cell = cells[row, column]
            if known[cell] == 0:
                z, y, x = cell // (_BINS[1] * _BINS[2]), cell // _BINS[2] % _BINS[1], cell % _BINS[2]
                known[cell], least = 1, 1 << 30
                for index in range(len(peaks)):
                    dz, dy, dx = z - peaks[index, 0], y - peaks[index, 1], x - peaks[index, 2]
                    distance = dz * dz + dy * dy + dx * dx
                    if distance < least:
                        known[cell], least = index + 1, distance
            classes[row, column] = known[cell]
    return classes
