"""How much of the mission's area each sensor has seen, and where the gaps are."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import shapely

from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.layers import MissionLayers
from uav_fusion.mapping.plane import CELL_M, Plane, square_box, squares_under
from uav_fusion.mapping.reader import MissionReader

_MOST_CELLS_ACROSS = 32
# Smaller gaps count against the share, but are not listed.
_LEAST_GAP_M2 = 1.0
_TOLERANCE_M = 0.25
# The surface is fitted after a frame is placed, and moves its edge without moving its box.
_CELLS_RECHECKED = 3


@dataclass(frozen=True)
class CoverageGap:
    """`shape` is in longitude and latitude, and (`lon`, `lat`) lies inside it."""

    shape: shapely.Polygon
    area_m2: float
    lon: float
    lat: float


@dataclass(frozen=True)
class SensorCoverage:
    """`share` runs from 0 to 1. `flight` is None for all flights together. The largest gap is first."""

    sensor: str
    flight: str | None
    share: float
    gaps: list[CoverageGap]


@dataclass(frozen=True)
class Coverage:
    """`area` is in longitude and latitude. `sensors` holds those that have a frame on the map."""

    area: shapely.Geometry
    area_m2: float
    sensors: list[SensorCoverage]


def coverage(mission: MissionReader, *, all_flights: bool = False) -> Coverage | None:
    """By each sensor's newest flight, or by `all_flights` together. None if the mission has no area."""
    area = MissionLayers(mission).area()
    return CoverageTracker(mission, area, all_flights=all_flights).update() if area else None


@dataclass(frozen=True)
class _Cell:
    """`frames` stands for the frames over it, and where they were when `bare` was worked out."""

    frames: int
    revision: int
    bare: shapely.Geometry


class CoverageTracker:
    """Works out again only those cells of the area over which frames have come, gone or moved."""

    def __init__(
        self, mission: MissionReader, area: shapely.MultiPolygon, *, all_flights: bool = False
    ) -> None:
        self._store, self._area, self._all_flights = mission.store, area, all_flights
        self._home = Plane(*shapely.get_coordinates(area)[0])
        self._lay_out(self._home)

    def _lay_out(self, plane: Plane) -> None:
        parts = shapely.transform(shapely.get_parts(self._area), plane.to_metres)
        whole = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
        west, south, east, north = whole.bounds
        side_m = CELL_M * np.ceil(max(east - west, north - south) / (_MOST_CELLS_ACROSS * CELL_M))
        squares = [shapely.box(*square_box(each, side_m)) for each in squares_under(whole.bounds, side_m)]
        pieces = shapely.intersection(squares, whole)
        self._plane, self._whole, self._pieces = plane, whole, pieces[shapely.area(pieces) > 0]
        self._cells: dict[str, dict[int, _Cell]] = {sensor: {} for sensor in SENSORS}
        self._known: dict[str, SensorCoverage] = {}

    def update(self) -> Coverage:
        store, sensors = self._store, []
        with store.derived.snapshot():
            plane = store.derived.plane if store.derived.has_plane() else None
            is_near = bool(plane and plane.reaches(plane.to_metres((self._home.lon, self._home.lat))))
            if plane and is_near and plane != self._plane:
                self._lay_out(plane)
            for sensor in SENSORS:
                wanted = {"sensor": sensor, "shown": True, "archived": False, "has_picture": True}
                flights = reversed(store.records.flights()[1:])
                if newest := next((f for f in flights if store.poses.count(flight=f.key, **wanted)), None):
                    wanted |= {} if self._all_flights else {"flight": newest.key}
                    name = None if self._all_flights else newest.name
                    sensors.append(self._of_sensor(sensor, name, wanted if is_near else None))
        return Coverage(shapely.transform(self._whole, self._plane.to_lonlat), self._whole.area, sensors)

    def _of_sensor(self, sensor: str, flight: str | None, wanted: dict[str, Any] | None) -> SensorCoverage:
        """With nothing `wanted`, the area is nowhere near the frames."""
        has_changed = wanted is not None and self._refresh(self._cells[sensor], wanted)
        if has_changed or sensor not in self._known or self._known[sensor].flight != flight:
            cells = self._cells[sensor].values()
            bare = shapely.union_all([cell.bare for cell in cells]) if wanted else self._whole
            share = round(max(0.0, 1 - bare.area / self._whole.area), 6)
            self._known[sensor] = SensorCoverage(sensor, flight, share, self._gaps(bare))
        return self._known[sensor]

    def _refresh(self, cells: dict[int, _Cell], wanted: dict[str, Any]) -> bool:
        store = self._store
        revision = store.derived.fact("revision")
        keys, boxes = store.poses.boxes(self._whole.bounds, **wanted)
        owners, over = shapely.STRtree(shapely.box(*boxes.T)).query(self._pieces)
        groups = np.split(over, np.searchsorted(owners, np.arange(1, len(self._pieces))))
        oldest = sorted(cells, key=lambda index: cells[index].revision if len(groups[index]) else revision)
        due = [index for index in oldest[:_CELLS_RECHECKED] if cells[index].revision != revision]

        @cache
        def footprint(key: int) -> shapely.Polygon:
            return store.surface.drape(store.poses.among([key])[0]).footprint

        has_changed = False
        for index, group in enumerate(map(np.sort, groups)):
            frames = hash((keys[group].tobytes(), boxes[group].round().tobytes()))
            if index not in cells or cells[index].frames != frames or index in due:
                bare = _uncovered(self._pieces[index], keys[group], boxes[group], footprint)
                has_changed |= index not in cells or cells[index].bare != bare
                cells[index] = _Cell(frames, revision, bare)
        return has_changed

    def _gaps(self, bare: shapely.Geometry) -> list[CoverageGap]:
        parts = sorted(shapely.get_parts(bare), key=lambda part: -part.area)
        return [
            CoverageGap(
                shapely.transform(part.simplify(_TOLERANCE_M), self._plane.to_lonlat),
                part.area,
                *self._plane.to_lonlat(part.point_on_surface().coords)[0].tolist(),
            )
            for part in parts
            if part.area >= _LEAST_GAP_M2
        ]


def _uncovered(
    piece: shapely.Geometry, keys: np.ndarray, boxes: np.ndarray, footprint: Callable[[int], shapely.Polygon]
) -> shapely.Geometry:
    """Frames are taken from over the middle of what is still bare, so that few have to be loaded."""
    shapes, middles = shapely.box(*boxes.T), (boxes[:, :2] + boxes[:, 2:]) / 2
    left = np.arange(len(keys))
    while len(left := left[shapely.intersects(piece, shapes[left])]):
        nearest = np.linalg.norm(middles[left] - piece.point_on_surface().coords[0], axis=1).argmin()
        piece = piece.difference(footprint(int(keys[left[nearest]])))
        left = np.delete(left, nearest)
    return piece
