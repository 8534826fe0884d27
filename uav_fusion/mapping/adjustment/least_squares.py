"""Sparse linear least squares."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

Numbers = np.ndarray | complex


class NormalMatrix:
    """A symmetric matrix that is summed, round after round, from values at the same `rows` and `columns`."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        diagonal = np.arange(size) * (size + 1)
        places, slots = np.unique(np.concatenate([diagonal, columns * size + rows]), return_inverse=True)
        self._diagonal, self._slots = slots[:size], slots[size:]
        starts = np.searchsorted(places, np.arange(size + 1) * size)
        self._matrix = sparse.csc_matrix((np.zeros(len(places)), places % size, starts), (size, size))

    def factorise(self, values: np.ndarray, damping: float = 0) -> SuperLU:
        data = _sum_at(self._slots, values, self._matrix.nnz)
        data[self._diagonal] = data[self._diagonal] * (1 + damping) + 1e-12
        self._matrix.data = data
        return splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _sum_at(places: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    real = np.bincount(places, values.real, size).astype(float, copy=False)
    return real + 1j * np.bincount(places, values.imag, size) if values.dtype.kind == "c" else real


class Equations:
    """Linear equations, real or complex, of at most `width` terms each, divided by their sigmas."""

    def __init__(self, unknowns: int, width: int) -> None:
        self.unknowns, self._width = unknowns, width
        self.columns, self.factors = np.zeros((0, width), int), np.zeros((0, width))
        self.right, self.robust = np.zeros(0), np.zeros(0, bool)

    def add(
        self,
        terms: Sequence[tuple[np.ndarray, Numbers]],
        right: Numbers,
        sigma: Numbers,
        *,
        robust: bool = True,
    ) -> slice:
        """The sum of factor × unknown over the pairs in `terms` is `right`. Returns their rows."""
        count, start = len(terms[0][0]), len(self.right)
        weight, padded = np.ones(count) / sigma, [*terms, *[(terms[0][0], 0)] * (self._width - len(terms))]
        self.columns = np.vstack([self.columns, np.column_stack([columns for columns, _ in padded])])
        self.factors = np.vstack([self.factors, np.column_stack([weight * factor for _, factor in padded])])
        self.right = np.concatenate([self.right, weight * right])
        self.robust = np.concatenate([self.robust, np.full(count, robust)])
        return slice(start, start + count)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        return (self.factors * values[self.columns]).sum(axis=1) - self.right

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns, in the normal matrix, of the values of `products`."""
        return np.repeat(self.columns, self._width, axis=1).ravel(), np.tile(
            self.columns, self._width
        ).ravel()

    def products(self, weights: np.ndarray) -> np.ndarray:
        return ((self.factors.conj() * weights[:, None])[:, :, None] * self.factors[:, None]).ravel()

    def transposed_times(self, values: np.ndarray) -> np.ndarray:
        return _sum_at(self.columns.ravel(), (self.factors.conj() * values[:, None]).ravel(), self.unknowns)

    def solve(self, rounds: int) -> np.ndarray:
        """Reweighted each round: a `robust` equation r sigmas off weighs 1 / (1 + r²/4)."""
        normal, weights = NormalMatrix(self.unknowns, *self.places()), np.ones(len(self.right))
        for _ in range(rounds):
            found = normal.factorise(self.products(weights)).solve(
                self.transposed_times(weights * self.right)
            )
            weights = 1 / (1 + self.robust * np.abs(self.residuals(found)) ** 2 / 4)
        return found
