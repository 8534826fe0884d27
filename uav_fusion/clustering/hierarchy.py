"""A nested series of partitions of some items, and the groups of pixels that are its items."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Groups:
    """Sets of pixels: how many each holds, and its mean colour (N×3). Both are float64."""

    counts: np.ndarray
    means: np.ndarray

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, chosen: np.ndarray) -> "Groups":
        return Groups(self.counts[chosen], self.means[chosen])

    def pooled(self, labels: np.ndarray) -> "Groups":
        """The unions of the sets that share a label."""
        counts = np.bincount(labels, self.counts)
        sums = np.column_stack([np.bincount(labels, self.counts * channel) for channel in self.means.T])
        return Groups(counts, sums / np.maximum(counts, 1)[:, None])

    def error(self, labels: np.ndarray) -> float:
        """What pooling by `labels` adds to E."""
        return float(self.counts @ np.square(self.means - self.pooled(labels).means[labels]).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Cluster k appears in the partition into k + 1, by leaving cluster `parents[k]`.

    `leaves` gives each item's cluster in the finest partition.
    """

    leaves: np.ndarray
    parents: np.ndarray

    def __len__(self) -> int:
        return len(self.parents)

    @classmethod
    def from_merges(cls, merges: np.ndarray) -> "Hierarchy":
        """From N - 1 rows of (kept item, absorbed item), in the order in which they happened."""
        kept, absorbed = merges[::-1].T
        leaves = np.zeros(len(merges) + 1, np.int32)
        leaves[absorbed] = np.arange(1, len(leaves))
        return cls(leaves, np.concatenate([np.zeros(1, np.int32), leaves[kept]]))

    def labels(self, n: int) -> np.ndarray:
        """Each item's cluster in the partition into `n`."""
        owners = self.parents.copy()
        owners[:n] = np.arange(min(n, len(self)))
        while owners.max() >= n:
            owners = owners[owners]
        return owners[self.leaves]
