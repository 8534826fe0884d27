"""The three stages in order, and the series of partitions that they give."""

import numbers
from dataclasses import dataclass

import numpy as np

from uav_fusion.clustering.cells import colour_cells
from uav_fusion.clustering.hierarchy import Groups, Hierarchy
from uav_fusion.clustering.segments import segment_hierarchy
from uav_fusion.clustering.superpixels import divide_clusters, superpixel_labels
from uav_fusion.clustering.ward import correct_branches, ward
from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import checked_image
from uav_fusion.settings.fusion import ClusterSettings

_GROUPS_PER_SUPERPIXEL = 6
_MAX_SEGMENTED_PIXELS = 16_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """Nested partitions of an image: going from n clusters to n + 1 divides one and keeps every label."""

    _pixels: np.ndarray  # The finite ones, as rows.
    _finite: np.ndarray
    _items: np.ndarray
    _hierarchy: Hierarchy

    def labels(self, n: int) -> np.ndarray:
        """H×W labels from 0 to n - 1, or fewer if the image has fewer colours. NaN pixels get -1."""
        labels = self._row_labels(n)
        if len(labels) == self._finite.size:
            return labels.reshape(self._finite.shape)
        whole = np.full(self._finite.shape, -1, np.int32)
        whole[self._finite] = labels
        return whole

    def means(self, n: int) -> np.ndarray:
        """Each cluster's mean, one row for each label and one column for each channel."""
        return self._means(self._row_labels(n))

    def sigma(self, n: int) -> float:
        """The RMS error per channel of the partition into `n`, in the image's units."""
        labels = self._row_labels(n)
        channels = zip(self._pixels.T, self._means(labels).T, strict=True)
        return float(
            np.sqrt(np.mean([np.mean(np.square(values - means[labels])) for values, means in channels]))
        )

    def _means(self, labels: np.ndarray) -> np.ndarray:
        sums = np.column_stack([np.bincount(labels, channel) for channel in self._pixels.T])
        return sums / np.maximum(np.bincount(labels), 1)[:, None]

    def _row_labels(self, n: int) -> np.ndarray:
        if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 1:
            raise InputError(f"the number of clusters must be a whole number from 1 up, not {n!r}")
        labels = self._hierarchy.labels(min(n, len(self._hierarchy))).take(self._items)
        if len(self._hierarchy) < min(n, len(labels)):
            return divide_clusters(_singly(self._pixels), labels, int(min(n, len(labels)))).astype(np.int32)
        return labels


def cluster(image: np.ndarray, **options: object) -> Series:
    """Cluster an RGB or single-channel image by colour, for every number of clusters at once.

    `options` are those of `ClusterSettings`. One superpixel gives pure segmentation, in which every
    cluster is connected; one for each pixel gives Ward's method, exactly.
    """
    settings = ClusterSettings.of(options)
    pixels, finite = _finite_rows(checked_image(image))
    if settings.superpixels == 1:
        return Series(pixels, finite, np.flatnonzero(finite), _segments(pixels, finite))

    limit = _GROUPS_PER_SUPERPIXEL * settings.superpixels
    if settings.start == "segments":
        items = np.unique(_segments(pixels, finite).labels(limit)[finite.ravel()], return_inverse=True)[1]
        groups = _singly(pixels).pooled(items)
    else:
        items, groups = colour_cells(pixels, max(limit, 256))
    owners = superpixel_labels(groups, settings.superpixels)
    superpixels = groups.pooled(owners)
    hierarchy = ward(superpixels)
    if settings.superpixels < len(pixels):
        hierarchy = correct_branches(superpixels, hierarchy)
    return Series(pixels, finite, items, Hierarchy(hierarchy.leaves[owners], hierarchy.parents))


def _finite_rows(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = image.reshape(image.shape[0] * image.shape[1], -1)
    if rows.dtype == np.uint8:
        return rows.copy(), np.ones(image.shape[:2], bool)
    rows = np.abs(rows) if rows.dtype.kind == "c" else rows.astype(np.float32)
    finite = np.isfinite(rows).all(axis=1)
    if not finite.any():
        raise InputError("image holds no finite value, so there is nothing to cluster")
    return rows[finite], finite.reshape(image.shape[:2])


def _singly(pixels: np.ndarray) -> Groups:
    return Groups(np.ones(len(pixels)), pixels * np.ones(3))


def _segments(pixels: np.ndarray, finite: np.ndarray) -> Hierarchy:
    if finite.size > _MAX_SEGMENTED_PIXELS:
        raise InputError(
            f"image has {finite.size / 1e6:.0f} megapixels, and merging segments takes at most "
            f"{_MAX_SEGMENTED_PIXELS // 10**6}; reduce it, or start from colours"
        )
    colours = np.zeros((finite.size, 3))
    colours[finite.ravel()] = pixels
    return segment_hierarchy(Groups(finite.ravel().astype(float), colours), finite.shape[1])
