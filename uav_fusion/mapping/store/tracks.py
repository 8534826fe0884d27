"""Where all the frames were taken, without loading any."""

from collections.abc import Set
from itertools import groupby

import numpy as np

from uav_fusion.mapping.store.derived import Derived


def sortie_positions(derived: Derived, without: Set[int]) -> dict[str, np.ndarray]:
    """By sortie, N×2 metres in the order flown."""
    rows = derived.rows(
        "SELECT sortie, state, frame FROM poses WHERE shown AND NOT archived ORDER BY sortie, sequence"
    )
    return {
        sortie: np.array([np.frombuffer(state, "<f8", 2) for _, state, _ in own])
        for sortie, own in groupby((row for row in rows if row[2] not in without), lambda row: row[0])
    }
