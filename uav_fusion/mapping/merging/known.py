"""Lay the buildings that the user knows of on the map."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from uav_fusion.elements import Element, shapes_of
from uav_fusion.mapping.plane import CELL_M, MAX_REACH_M, Square
from uav_fusion.mapping.store import Store

# The file and the map may be this far apart. Pairs of buildings agree on a shift if within the tolerance.
_MAX_SHIFT_M, _TOLERANCE_M, _LEAST_PAIRS = 20.0, 2.0, 4


class KnownBuildings:
    """`by_cell` holds them on the mission's plane, shifted onto the map."""

    def __init__(self, store: Store) -> None:
        self._store, self._in_lonlat = store, store.known.all()
        self._aligned_at: int | None = None
        self.by_cell: dict[Square, list[Element]] = {}

    def align(self) -> bool:
        """Fit them to the map as it now is. True if that leaves cells to merge."""
        derived, elements = self._store.derived, self._store.elements
        if not (self._in_lonlat and derived.has_plane()) or self._aligned_at == derived.fact("revision"):
            return False
        self._aligned_at = derived.fact("revision")
        old_m = complex(derived.fact("known_east_m"), derived.fact("known_north_m"))
        shift_m = best_shift_m(shapes_of(self._on_plane(0)), shapes_of(elements.of_class("building")))
        if derived.fact("known_are_laid") and abs(shift_m - old_m) < _TOLERANCE_M / 4:
            return False
        earlier = shapes_of(elements.of_class("known_building"))
        with derived.transaction():
            for name, value in {"east_m": shift_m.real, "north_m": shift_m.imag, "are_laid": 1}.items():
                derived.note(f"known_{name}", value)
            self.lay()
            elements.mark_stale([*self.by_cell, *map(_cell_of, earlier)])
        return True

    def lay(self) -> None:
        """At the shift that was last found."""
        derived, self.by_cell = self._store.derived, {}
        if self._in_lonlat and derived.has_plane():
            for building in self._on_plane(
                complex(derived.fact("known_east_m"), derived.fact("known_north_m"))
            ):
                self.by_cell.setdefault(_cell_of(building.shape), []).append(building)

    def _on_plane(self, shift_m: complex) -> list[Element]:
        plane = self._store.derived.plane
        shapes = shapely.transform(
            shapes_of(self._in_lonlat),
            lambda lonlat: plane.to_metres(lonlat) + np.array([shift_m.real, shift_m.imag]),
        )
        near = (
            np.abs(shapely.bounds(shapes) - np.tile(plane.to_metres((plane.lon, plane.lat)), 2)).max(axis=1)
            < MAX_REACH_M
        )
        return [replace(self._in_lonlat[index], shape=shapes[index]) for index in np.flatnonzero(near)]


def _cell_of(shape: shapely.Geometry) -> Square:
    return int(shape.centroid.x // CELL_M), int(shape.centroid.y // CELL_M)


def best_shift_m(known: np.ndarray, found: np.ndarray) -> complex:
    """East + north·i: the shift on which most known buildings agree, each with a found one of its size.

    It is zero unless several agree, and clearly more than on any other shift, as along a row of like houses.
    """
    one, other = shapely.STRtree(shapely.centroid(found)).query(
        shapely.centroid(known), "dwithin", _MAX_SHIFT_M
    )
    alike = np.abs(np.log(shapely.area(known[one]) / shapely.area(found[other]))) < np.log(2)
    ours, theirs = (
        shapely.get_coordinates(shapely.centroid(shapes))
        for shapes in (known[one[alike]], found[other[alike]])
    )
    if len(shifts := theirs - ours) < _LEAST_PAIRS:
        return 0
    support = KDTree(shifts).query_ball_point(shifts, _TOLERANCE_M, return_length=True)
    from_best = np.linalg.norm(shifts - shifts[support.argmax()], axis=1)
    if support.max() < max(_LEAST_PAIRS, 1.25 * support[from_best > 2 * _TOLERANCE_M].max(initial=0)):
        return 0
    return complex(*np.median(shifts[from_best <= _TOLERANCE_M], axis=0))
