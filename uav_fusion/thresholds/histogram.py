"""A histogram of brightness, and the thresholds that Otsu's method and k-means find in it.

A cut `c` puts the bins before `c` in one class, and the bins from `c` on in the next.
"""

from dataclasses import dataclass

import numpy as np

_MOST_BINS = 1024
_SPANNED_PERCENTILES = (0.01, 99.99)  # A few wild values must not crowd the rest into one bin.
_MOST_ITERATIONS = 300


@dataclass(frozen=True)
class Histogram:
    """The occupied bins: each one's count, mean, squared error, and least and greatest value."""

    counts: np.ndarray
    means: np.ndarray
    errors: np.ndarray
    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Histogram":
        """From finite values in one dimension. Each value has its own bin unless there are too many."""
        if values.dtype.kind == "u":
            counts = np.bincount(values)
            levels, counts = np.flatnonzero(counts), counts[counts > 0]
        else:
            levels, counts = np.unique(values, return_counts=True)
        levels, firsts = levels.astype(float), np.arange(len(levels))
        if len(levels) > _MOST_BINS:
            low, high = levels[
                np.searchsorted(np.cumsum(counts), np.multiply(_SPANNED_PERCENTILES, len(values) / 100))
            ]
            firsts = np.union1d(0, np.searchsorted(levels, np.linspace(low, high, _MOST_BINS - 1)))
        sizes = np.diff(firsts, append=len(levels))
        totals = np.add.reduceat(counts, firsts)
        means = np.add.reduceat(counts * levels, firsts) / totals
        errors = np.add.reduceat(counts * (levels - np.repeat(means, sizes)) ** 2, firsts)
        return cls(totals, means, errors, levels[firsts], levels[firsts + sizes - 1])

    def __len__(self) -> int:
        return len(self.counts)

    def squared_errors(self) -> np.ndarray:
        """[i, j] is the squared error of the class between cuts i and j; infinite unless i < j."""
        # Summing from each class's own first bin keeps far-off values from costing it precision.
        offsets = self.means - self.means[:, None]
        counts = np.triu(np.broadcast_to(self.counts, offsets.shape))
        sums = np.cumsum(counts * offsets, axis=1)
        squares = np.cumsum(counts * offsets**2 + (counts > 0) * self.errors, axis=1)
        table = np.full((len(self) + 1,) * 2, np.inf)
        table[:-1, 1:] = np.where(counts, squares - sums**2 / np.maximum(counts.cumsum(axis=1), 1), np.inf)
        return table

    def variances(self) -> np.ndarray:
        """As `squared_errors`, for the sample variance."""
        below = np.append(0, np.cumsum(self.counts))
        return self.squared_errors() / np.maximum(below - below[:, None] - 1, 1)


def cheapest_cuts(costs: np.ndarray, levels: int) -> np.ndarray:
    """The cuts with the least sum of class costs, by dynamic programming. Otsu's, on squared errors."""
    totals, choices = costs[0], []
    for _ in range(levels):
        through = totals[:, None] + costs
        choices.append(through.argmin(axis=0))
        totals = through.min(axis=0)
    cuts = [len(costs) - 1]
    for choice in reversed(choices):
        cuts.append(choice[cuts[-1]])
    return np.array(cuts[:0:-1])


def kmeans_cuts(histogram: Histogram, levels: int) -> np.ndarray:
    """Lloyd's iteration, from classes of equal width."""
    means, steps = histogram.means, np.arange(levels)
    bounds, cuts = np.linspace(means[0], means[-1], levels + 2)[1:-1], np.zeros(levels, int)
    for _ in range(_MOST_ITERATIONS):
        # No class may be empty.
        spare = np.clip(np.searchsorted(means, bounds, side="right") - steps, 1, len(means) - levels)
        previous, cuts = cuts, np.maximum.accumulate(spare) + steps
        if np.array_equal(previous, cuts):
            break
        firsts = np.append(0, cuts)
        centres = np.add.reduceat(histogram.counts * means, firsts) / np.add.reduceat(
            histogram.counts, firsts
        )
        bounds = (centres[:-1] + centres[1:]) / 2
    return cuts
