"""Lay the buildings that the user knows of on the map."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from uav_fusion.elements import Element, shapes_of
from uav_fusion.geo.homography import similarity
from uav_fusion.mapping.plane import CELL_M, MAX_REACH_M, Plane, Square
from uav_fusion.mapping.store import Store
from uav_fusion.objects.shapes import transform_elements

# The file and the map may be this far apart. Pairs of buildings agree on a shift if within the tolerance.
_MAX_SHIFT_M, _TOLERANCE_M, _LEAST_PAIRS = 20.0, 2.0, 4


class KnownBuildings:
    """They lie on the mission's plane, shifted onto the map."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._on_plane, self._by_cell = lru_cache(1)(self._project), lru_cache(1)(self._lay)

    def in_cell(self, square: Square) -> list[Element]:
        return self._by_cell(self._store.derived.plane, self._shift_m()).get(square, [])

    def align(self) -> tuple[complex, set[Square]] | None:
        """The shift that fits them to the map, and the cells to merge again; None if it is as it was."""
        derived, elements = self._store.derived, self._store.elements
        shift_m = best_shift_m(
            shapes_of(self._on_plane(derived.plane)), shapes_of(elements.of_class("building"))
        )
        if derived.fact("known_are_laid") and abs(shift_m - self._shift_m()) < _TOLERANCE_M / 4:
            return None
        earlier = shapes_of(elements.of_class("known_building"))
        return shift_m, {*self._by_cell(derived.plane, shift_m), *map(_cell_of, earlier)}

    def keep(self, aligned: tuple[complex, set[Square]] | None) -> None:
        if aligned:
            shift_m, cells = aligned
            for name, value in {"east_m": shift_m.real, "north_m": shift_m.imag, "are_laid": 1}.items():
                self._store.derived.note(f"known_{name}", value)
            self._store.work.mark("merge", cells)

    def _shift_m(self) -> complex:
        return complex(self._store.derived.fact("known_east_m"), self._store.derived.fact("known_north_m"))

    def _project(self, plane: Plane) -> list[Element]:
        known = self._store.known.all()
        shapes = shapely.transform(shapes_of(known), plane.to_metres)
        offsets_m = shapely.bounds(shapes).reshape(-1, 4) - np.tile(
            plane.to_metres((plane.lon, plane.lat)), 2
        )
        return [
            replace(known[n], shape=shapes[n])
            for n in np.flatnonzero(np.abs(offsets_m).max(axis=1) < MAX_REACH_M)
        ]

    def _lay(self, plane: Plane, shift_m: complex) -> dict[Square, list[Element]]:
        by_cell: dict[Square, list[Element]] = {}
        for building in transform_elements(
            self._on_plane(plane), similarity(shift=(shift_m.real, shift_m.imag))
        ):
            by_cell.setdefault(_cell_of(building.shape), []).append(building)
        return by_cell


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
