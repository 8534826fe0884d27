"""Keep the merged elements up to date, one square of ground at a time."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.merging.areas import merge_buildings, merge_built_up, merge_water, reach_of
from uav_fusion.mapping.merging.comparison import changes_in
from uav_fusion.mapping.merging.damage import with_statuses
from uav_fusion.mapping.merging.edges import merge_lines
from uav_fusion.mapping.merging.evidence import Evidence
from uav_fusion.mapping.merging.floods import with_floods
from uav_fusion.mapping.merging.known import KnownBuildings
from uav_fusion.mapping.merging.pieces import join_pieces, pieces_in
from uav_fusion.mapping.merging.radar import with_radar_support
from uav_fusion.mapping.merging.roads import merge_roads
from uav_fusion.mapping.merging.voting import Detections
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier
from uav_fusion.mapping.plane import (
    CELL_M,
    Bounds,
    GroundGrid,
    Square,
    enclose,
    grow,
    square_box,
    squares_touched,
    z_order,
)
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.second_look import SecondLook
from uav_fusion.mapping.store import Store
from uav_fusion.mapping.store.pieces import IN_PIECES
from uav_fusion.objects.teacher import CLASSES
from uav_fusion.workers import WorkerPool

_MARGIN_M = 24
_VIEWS = 32
_PICTURES = 12
# A building longer than a frame is followed from detection to detection, this many times at most.
_MAX_GROWTH = 6
_FRAMES_IN_MEMORY = 128
_SHAPE_TYPES = {"line": (1,), "road": (1, 5), "building": (3, 6), "built_up": (3, 6), "water": (3, 6)}
# Roads and water are voted on at this size. Thinning a motorway takes more ground around it than a lane.
_SURFACE_GSD_M, _SURFACE_MARGIN_M = 0.5, 40


class _Merged(NamedTuple):
    elements: list[Element]
    pieces: list[Element]
    covered_m2: float


class Merger:
    def __init__(self, store: Store, orthorectifier: Orthorectifier, second_look: SecondLook) -> None:
        self._store, self._orthorectifier, self._second_look = store, orthorectifier, second_look
        self.known = KnownBuildings(store)
        self.known.lay()
        self._detections = lru_cache(_FRAMES_IN_MEMORY)(self._read_detections)

    def invalidate(self, frame: PosedFrame) -> None:
        if not frame.archived:
            squares = squares_touched(frame.footprint, CELL_M)
            self._store.elements.mark_stale(squares)
            self._second_look.invalidate(squares)

    def refresh(self, pool: WorkerPool, most: int = -1) -> bool:
        """Merge the `most` cells that have waited longest. False if none waited."""
        store = self._store
        squares = sorted(store.elements.stale(most), key=z_order)
        # Read before any is written, so that the number of threads cannot change the result.
        jobs = [(square, store.elements.reach_of_buildings(square_box(square, CELL_M))) for square in squares]
        for square, merged in zip(squares, pool.map("merging", self._merge_cell, jobs), strict=True):
            with store.derived.transaction():
                store.elements.replace(square_box(square, CELL_M), merged.elements)
                store.elements.mark_merged(square, merged.covered_m2)
                store.pieces.replace(square, merged.pieces)
        for name in IN_PIECES:
            if store.pieces.have_changed(name):
                joined = join_pieces(store.pieces.of_class(name))
                with store.derived.transaction():
                    store.elements.replace_class(name, joined)
                    store.pieces.mark_joined(name)
        return bool(squares)

    def _merge_cell(self, job: tuple[Square, shapely.Geometry]) -> _Merged:
        square, scope = job
        cell = square_box(square, CELL_M)
        ground, window = shapely.box(*cell), grow(cell, _MARGIN_M)
        frames = self._frames(window, _VIEWS, archived=False)
        voters = {name: self._voters(frames, name) for name in CLASSES}
        grid = GroundGrid.around(grow(cell, _SURFACE_MARGIN_M), _SURFACE_GSD_M)
        evidence, searched = (
            Evidence(grid, voters, self._second_look),
            [voter.frame for voter in voters["road"]],
        )
        unsearched = ground.difference(
            shapely.union_all([voter.frame.footprint for voter in voters["building"]])
        )
        changes = self._changes(cell, window, evidence)
        found = [
            *with_floods(
                [*self._buildings(scope, frames, window, evidence), *merge_roads(cell, evidence)], changes
            ),
            *merge_built_up(self._voters(frames, "built_up"), unsearched),
            *merge_lines(self._voters(frames, "line"), cell, grow(cell, _MARGIN_M / 3)),
            *with_statuses(self.known.by_cell.get(square, []), searched, evidence, self._orthorectifier),
        ]
        covered_m2 = shapely.union_all([frame.footprint for frame in frames]).intersection(ground).area
        return _Merged(found, pieces_in(cell, changes + merge_water(searched, evidence)), covered_m2)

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

    def _buildings(
        self, scope: shapely.Geometry, frames: list[PosedFrame], asked: Bounds, evidence: Evidence
    ) -> list[Element]:
        """`frames` are those over the box `asked`."""
        voters = self._voters(frames, "building")
        window = reach_of(voters, scope)
        for _ in range(_MAX_GROWTH):
            buildings = merge_buildings(voters, scope, window, evidence)
            # A building may have more to it if it runs out of the ground that was voted on or asked about.
            known = shapely.box(*grow(window, 1)).intersection(shapely.box(*grow(asked, -1)))
            if not (escaping := [each.shape for each in buildings if not known.contains(each.shape)]):
                break
            asked = window = enclose(window, grow(tuple(shapely.total_bounds(escaping)), 2 * _MARGIN_M))
            nearby = {frame.key: frame for frame in (*frames, *self._frames(window, _VIEWS, archived=False))}
            voters = self._voters(list(nearby.values()), "building")
        fused = self._store.poses.over(window, _PICTURES, sensor="sar", matched=True, has_picture=True)
        return with_radar_support(buildings, fused, grow(window, _MARGIN_M / 3), self._orthorectifier)

    def _changes(self, cell: Bounds, window: Bounds, evidence: Evidence) -> list[Element]:
        if len(self._store.poses.flights_over(cell)) < 2:
            return []
        frames = self._frames(window, _PICTURES, ["optical"], has_picture=True)
        found: list[Element] = []
        before: list[PosedFrame] = []
        for flight in self._store.records.flights():
            after = [frame for frame in frames if frame.flight == flight.key]
            found += changes_in(window, flight, before, after, evidence, self._orthorectifier)
            before += after
        return found
