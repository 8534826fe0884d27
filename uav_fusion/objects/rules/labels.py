"""Label images: each pixel holds the number of its 4-connected region, from 1. No-data holds 0."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from uav_fusion.jit import kernel

UNDECIDED = -1


def sums(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of real or complex `values` for each label below `count`."""
    if np.iscomplexobj(values):
        return sums(labels, values.real, count) + 1j * sums(labels, values.imag, count)
    return np.bincount(labels.ravel(), values.ravel(), count).astype(float, copy=False)


def mean_colours(labels: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    """N×3, by label. Undecided pixels do not count."""
    totals = _colour_totals(labels, rgb, int(labels.max(initial=0)) + 1)
    return totals[:, :3] / np.maximum(totals[:, 3:], 1)


def groups_of(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The group of each of `count` labels, when the pairs belong together. Label 0 stays 0."""
    links = coo_matrix((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int32)


def regions_from_seeds(classes: np.ndarray, rgb: np.ndarray, least_px: int) -> np.ndarray:
    """Label the patches of one class that have `least_px`, and let them grow over all other pixels.

    Class 0 is no-data, and `UNDECIDED` pixels start no patch.
    """
    labels = _patches(classes, least_px)
    _grow(labels, rgb, mean_colours(labels, rgb))
    return labels


@kernel
def _colour_totals(labels: np.ndarray, rgb: np.ndarray, count: int) -> np.ndarray:
    totals = np.zeros((count, 4))
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            label = labels[y, x]
            if label > 0:
                for channel in range(3):
                    totals[label, channel] += rgb[y, x, channel]
                totals[label, 3] += 1
    return totals


@kernel
def _patches(classes: np.ndarray, least_px: int) -> np.ndarray:
    height, width = classes.shape
    labels = np.zeros((height, width), np.int32)
    queue = np.empty((height * width, 2), np.int32)
    count = 0
    for row in range(height):
        for column in range(width):
            kind = classes[row, column]
            if kind == 0 or labels[row, column] != 0:
                continue
            if kind == UNDECIDED:
                labels[row, column] = UNDECIDED
                continue
            count += 1
            labels[row, column] = count
            queue[0, 0], queue[0, 1] = column, row
            done, size = 0, 1
            while done < size:
                for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1)):
                    x, y = queue[done, 0] + dx, queue[done, 1] + dy
                    if 0 <= x < width and 0 <= y < height and classes[y, x] == kind and labels[y, x] == 0:
                        labels[y, x] = count
                        queue[size, 0], queue[size, 1] = x, y
                        size += 1
                done += 1
            if size < least_px:
                count -= 1
                for index in range(size):
                    labels[queue[index, 1], queue[index, 0]] = UNDECIDED
    return labels


@kernel
def _grow(labels: np.ndarray, rgb: np.ndarray, colours: np.ndarray) -> None:
    """Give each undecided pixel to the neighbour most like it, the closest likenesses first."""
    height, width = labels.shape
    waiting = np.empty((height * width, 3), np.int32)
    count = 0
    for row in range(height):
        for column in range(width):
            if labels[row, column] == UNDECIDED:
                waiting[count, 0], waiting[count, 1] = column, row
                count += 1
    tolerance = 30.0
    while count:
        for index in range(count):
            column, row = waiting[index, 0], waiting[index, 1]
            choice, least = UNDECIDED, tolerance
            for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1)):
                x, y = column + dx, row + dy
                if 0 <= x < width and 0 <= y < height and labels[y, x] > 0:
                    difference = 0.0
                    for channel in range(3):
                        difference += abs(rgb[row, column, channel] - colours[labels[y, x], channel])
                    if difference < least:
                        choice, least = labels[y, x], difference
            waiting[index, 2] = choice
        left = 0
        for index in range(count):
            column, row = waiting[index, 0], waiting[index, 1]
            labels[row, column] = waiting[index, 2]
            if waiting[index, 2] == UNDECIDED:
                waiting[left, 0], waiting[left, 1] = column, row
                left += 1
        if left == count and tolerance > 3 * 255:
            break
        count, tolerance = left, min(1.4 * tolerance, 1000.0)
    # What no region reaches is a speck amid no-data.
    for index in range(count):
        labels[waiting[index, 1], waiting[index, 0]] = 0
