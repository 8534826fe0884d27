"""Keep the merged elements up to date, one square of ground at a time."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.merging.areas import merge_buildings, merge_built_up, reach_of
from uav_fusion.mapping.merging.comparison import changes_in, with_radar_support
from uav_fusion.mapping.merging.paths import merge_lines, merge_roads
from uav_fusion.mapping.merging.voting import Detections
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.plane import Bounds, enclose, grow, square_box, squares_touched, z_order
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store
from uav_fusion.workers import WorkerPool

CELL_M = 128

_MARGIN_M = 24
_VIEWS = 32
_PICTURES = 12
# A building longer than a frame is followed from detection to detection, this many times at most.
_MAX_GROWTH = 6
_FRAMES_IN_MEMORY = 128
_SHAPE_TYPES = {"line": (1,), "road": (1, 5), "building": (3, 6), "built_up": (3, 6)}


class Merger:
    def __init__(self, store: Store, orthorectifier: Orthorectifier) -> None:
        self._store, self._orthorectifier = store, orthorectifier
        self._detections = lru_cache(_FRAMES_IN_MEMORY)(self._read_detections)

    def invalidate(self, frame: PosedFrame) -> None:
        if not frame.archived:
            self._store.elements.mark_stale(squares_touched(frame.footprint, CELL_M))

    def refresh(self, pool: WorkerPool, most: int = -1) -> bool:
        """Merge the `most` cells that have waited longest. False if none waited."""
        squares = sorted(self._store.elements.stale(most), key=z_order)
        cells = [square_box(square, CELL_M) for square in squares]
        # Read before any is written, so that the number of threads cannot change the result.
        jobs = [(cell, self._store.elements.reach_of_buildings(cell)) for cell in cells]
        for square, cell, (found, covered_m2) in zip(
            squares, cells, pool.map("merging", self._merge_cell, jobs), strict=True
        ):
            with self._store.derived.transaction():
                self._store.elements.replace(cell, found)
                self._store.elements.mark_merged(square, covered_m2)
        return bool(squares)

    def _merge_cell(self, job: tuple[Bounds, shapely.Geometry]) -> tuple[list[Element], float]:
        """The cell's elements, and how much of it is covered."""
        cell, scope = job
        square, window = shapely.box(*cell), grow(cell, _MARGIN_M)
        frames = self._frames(window, _VIEWS, archived=False)
        searched = self._voters(frames, "building")
        unsearched = square.difference(shapely.union_all([voter.frame.footprint for voter in searched]))
        found = [
            *self._buildings(scope, frames, window),
            *merge_built_up(self._voters(frames, "built_up"), unsearched),
            *merge_roads(self._voters(frames, "road"), cell, window),
            *merge_lines(self._voters(frames, "line"), cell, grow(cell, _MARGIN_M / 3)),
            *self._changes(cell, window),
        ]
        return found, shapely.union_all([frame.footprint for frame in frames]).intersection(square).area

    def _frames(
        self, box: Bounds, enough: int, sensors: Sequence[str] = SENSORS, **wanted: bool
    ) -> list[PosedFrame]:
        return [
            frame
            for flight in self._store.poses.flights_over(box)
            for sensor in sensors
            for frame in self._store.poses.over(box, enough, flight=flight, sensor=sensor, **wanted)
        ]

    def _voters(self, frames: Sequence[PosedFrame], class_name: str) -> list[Detections]:
        answers = (self._detections(frame, self._store.records.serial(frame.key)) for frame in frames)
        return [answer[class_name] for answer in answers if class_name in answer]

    def _read_detections(self, frame: PosedFrame, _serial: int) -> dict[str, Detections]:
        searched, elements = self._store.records.observation(frame.key)
        shapes = shapes_of(elements)
        # Whatever sent an outline far outside its frame was wrong about it.
        near = np.abs(shapely.bounds(shapes).reshape(-1, 2, 2) / frame.info.size - 0.5) < 1
        sound = near.all(axis=(1, 2)) & (shapely.length(shapes) > 0)
        kinds = np.where(sound, shapely.get_type_id(shapes), -1).tolist()
        kept = [
            e for e, kind in zip(elements, kinds, strict=True) if kind in _SHAPE_TYPES.get(e.class_name, ())
        ]
        return {name: Detections(frame, [e for e in kept if e.class_name == name]) for name in searched}

    def _buildings(self, scope: shapely.Geometry, frames: list[PosedFrame], asked: Bounds) -> list[Element]:
        """`frames` are those over the box `asked`."""
        voters = self._voters(frames, "building")
        window = reach_of(voters, scope)
        for _ in range(_MAX_GROWTH):
            buildings = merge_buildings(voters, scope, window)
            # A building may have more to it if it runs out of the ground that was voted on or asked about.
            known = shapely.box(*grow(window, 1)).intersection(shapely.box(*grow(asked, -1)))
            if not (escaping := [each.shape for each in buildings if not known.contains(each.shape)]):
                break
            asked = window = enclose(window, grow(tuple(shapely.total_bounds(escaping)), 2 * _MARGIN_M))
            nearby = {frame.key: frame for frame in (*frames, *self._frames(window, _VIEWS, archived=False))}
            voters = self._voters(list(nearby.values()), "building")
        fused = self._store.poses.over(window, _PICTURES, sensor="sar", matched=True, has_picture=True)
        return with_radar_support(buildings, fused, grow(window, _MARGIN_M / 3), self._orthorectifier)

    def _changes(self, cell: Bounds, window: Bounds) -> list[Element]:
        if len(self._store.poses.flights_over(cell)) < 2:
            return []
        frames = self._frames(window, _PICTURES, ["optical"], has_picture=True)
        found: list[Element] = []
        before: list[PosedFrame] = []
        for flight in self._store.records.flights():
            after = [frame for frame in frames if frame.flight == flight.key]
            found += changes_in(cell, window, flight, before, after, self._orthorectifier)
            before += after
        return found
