"""Where all the frames were taken, without loading any."""

from itertools import groupby

import numpy as np

from uav_fusion.mapping.store.derived import Derived


def sortie_positions(derived: Derived) -> dict[str, np.ndarray]:
    """By sortie, N×2 metres in the order flown."""
    rows = derived.rows(
        "SELECT sortie, state FROM poses WHERE shown AND NOT archived ORDER BY sortie, sequence"
    )
    return {
        sortie: np.array([np.frombuffer(state, "<f8", 2) for _, state in own])
        for sortie, own in groupby(rows, lambda row: row[0])
    }
