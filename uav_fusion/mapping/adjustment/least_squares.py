"""Sparse linear least squares."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

Numbers = np.ndarray | float


def solve(normal: sparse.spmatrix, right: np.ndarray) -> np.ndarray:
    """Solve sparse normal equations."""
    options = {"SymmetricMode": True}
    return splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(right)


class LinearFit:
    """Real or complex, and reweighted each round: a `robust` equation r sigmas off weighs 1 / (1 + r²/4)."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._rows: list[sparse.spmatrix] = []
        self._right: list[np.ndarray] = []
        self._robust: list[np.ndarray] = []

    def add(
        self,
        terms: Sequence[tuple[np.ndarray, Numbers]],
        right: Numbers,
        sigma: Numbers,
        *,
        robust: bool = True,
    ) -> None:
        """Equations: the sum of factor × unknown over the (unknowns, factors) of `terms` is `right`."""
        count = len(terms[0][0])
        weight = np.ones(count) / sigma
        factors = np.concatenate([weight * factor for _, factor in terms])
        places = np.tile(np.arange(count), len(terms)), np.concatenate([columns for columns, _ in terms])
        self._rows.append(sparse.csr_matrix((factors, places), (count, self._unknowns)))
        self._right.append(weight * right)
        self._robust.append(np.full(count, robust))

    def solve(self, rounds: int) -> np.ndarray:
        matrix, right = sparse.vstack(self._rows).tocsr(), np.concatenate(self._right)
        robust, weights = np.concatenate(self._robust), np.ones(len(right))
        for _ in range(rounds):
            weighed = matrix.conj().T @ sparse.diags(weights)
            found = solve(weighed @ matrix, weighed @ right)
            weights = 1 / (1 + robust * np.abs(matrix @ found - right) ** 2 / 4)
        return found
