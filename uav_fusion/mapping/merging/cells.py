"""Keep the merged elements up to date, one square of ground at a time."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.mapping.catalogue import Catalogue
from uav_fusion.mapping.crew import Crew
from uav_fusion.mapping.derived import Derived
from uav_fusion.mapping.layout import Layout
from uav_fusion.mapping.merging.areas import merged_buildings, merged_built_up, reach_of
from uav_fusion.mapping.merging.comparison import changes_in, with_radar_support
from uav_fusion.mapping.merging.paths import merged_lines, merged_roads
from uav_fusion.mapping.merging.witnesses import Witness
from uav_fusion.mapping.painting import Painter
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.plane import Box, grown, joined, square_box, squares_touched, z_order
from uav_fusion.mapping.records import Records

CELL_M = 128

_MARGIN_M = 24
_VIEWS = 32
_PICTURES = 12
# A building longer than a frame is followed from sighting to sighting, this many times at most.
_MAX_GROWTH = 6
_WITNESSES_IN_MEMORY = 128
_SHAPE_TYPES = {"line": (1,), "road": (1, 5), "building": (3, 6), "built_up": (3, 6)}


class Merger:
    def __init__(
        self, records: Records, derived: Derived, layout: Layout, painter: Painter, catalogue: Catalogue
    ) -> None:
        self._records, self._derived, self._layout = records, derived, layout
        self._painter, self._catalogue = painter, catalogue
        self._testimony = lru_cache(_WITNESSES_IN_MEMORY)(self._read_testimony)

    def invalidate(self, frame: Placement) -> None:
        if not frame.archived:
            with self._derived.transaction() as db:
                squares = squares_touched(frame.footprint, CELL_M)
                db.executemany("INSERT OR IGNORE INTO stale_cells VALUES (?, ?)", squares)

    def refresh(self, crew: Crew, most: int = -1) -> bool:
        """Merge the `most` cells that have waited longest. False if none waited."""
        squares = self._derived.rows("SELECT x, y FROM stale_cells ORDER BY rowid LIMIT ?", most)
        squares.sort(key=z_order)
        cells = [square_box(square, CELL_M) for square in squares]
        # Read before any is written, so that the number of threads cannot change the result.
        jobs = [(cell, self._catalogue.reach_of_buildings(cell)) for cell in cells]
        for square, cell, (found, covered_m2) in zip(
            squares, cells, crew.map("merging", self._merged, jobs), strict=True
        ):
            with self._derived.transaction():
                self._catalogue.replace(cell, found)
                self._derived.write("REPLACE INTO cells VALUES (?, ?, ?)", *square, covered_m2)
                self._derived.write("DELETE FROM stale_cells WHERE x = ? AND y = ?", *square)
        return bool(squares)

    def _merged(self, job: tuple[Box, shapely.Geometry]) -> tuple[list[Element], float]:
        """The cell's elements, and how much of it is covered."""
        cell, scope = job
        square, window = shapely.box(*cell), grown(cell, _MARGIN_M)
        frames = self._frames(window, _VIEWS, "NOT archived")
        searched = self._witnesses(frames, "building")
        unsearched = square.difference(shapely.union_all([witness.frame.footprint for witness in searched]))
        found = [
            *self._buildings(scope, frames, window),
            *merged_built_up(self._witnesses(frames, "built_up"), unsearched),
            *merged_roads(self._witnesses(frames, "road"), cell, window),
            *merged_lines(self._witnesses(frames, "line"), cell, grown(cell, _MARGIN_M / 3)),
            *self._changes(cell, window),
        ]
        return found, shapely.union_all([frame.footprint for frame in frames]).intersection(square).area

    def _frames(self, box: Box, enough: int, condition: str) -> list[Placement]:
        return [
            frame
            for flight in self._layout.flights_over(box)
            for sensor in ("optical", "sar")
            for frame in self._layout.over(
                box, enough, f"{condition} AND flight = ? AND sensor = ?", flight, sensor
            )
        ]

    def _witnesses(self, frames: Sequence[Placement], class_name: str) -> list[Witness]:
        answers = (self._testimony(frame, self._records.serial(frame.key)) for frame in frames)
        return [answer[class_name] for answer in answers if class_name in answer]

    def _read_testimony(self, frame: Placement, _serial: int) -> dict[str, Witness]:
        searched, elements = self._records.observation(frame.key)
        shapes = np.array([element.shape for element in elements], object)
        # Whatever sent an outline far outside its frame was wrong about it.
        sound = (np.abs(shapely.bounds(shapes).reshape(-1, 2, 2) / frame.info.size - 0.5) < 1).all(
            axis=(1, 2)
        )
        sound &= shapely.length(shapes) > 0
        kinds = np.where(sound, shapely.get_type_id(shapes), -1).tolist()
        return {
            name: Witness(
                frame,
                [
                    e
                    for e, kind in zip(elements, kinds, strict=True)
                    if e.class_name == name and kind in types
                ],
            )
            for name, types in _SHAPE_TYPES.items()
            if name in searched
        }

    def _buildings(self, scope: shapely.Geometry, frames: list[Placement], asked: Box) -> list[Element]:
        """`frames` are those over the box `asked`."""
        witnesses = self._witnesses(frames, "building")
        window = reach_of(witnesses, scope)
        for _ in range(_MAX_GROWTH):
            buildings = merged_buildings(witnesses, scope, window)
            # A building may have more to it if it runs out of the ground that was voted on or asked about.
            known = shapely.box(*grown(window, 1)).intersection(shapely.box(*grown(asked, -1)))
            if not (escaping := [each.shape for each in buildings if not known.contains(each.shape)]):
                break
            asked = window = joined(window, grown(tuple(shapely.total_bounds(escaping)), 2 * _MARGIN_M))
            nearby = {frame.key: frame for frame in (*frames, *self._frames(window, _VIEWS, "NOT archived"))}
            witnesses = self._witnesses(list(nearby.values()), "building")
        fused = self._layout.over(window, _PICTURES, "sensor = 'sar' AND matched AND picture_width")
        return with_radar_support(buildings, fused, grown(window, _MARGIN_M / 3), self._painter)

    def _changes(self, cell: Box, window: Box) -> list[Element]:
        if len(self._layout.flights_over(cell)) < 2:
            return []
        frames = self._frames(window, _PICTURES, "sensor = 'optical' AND picture_width")
        found: list[Element] = []
        before: list[Placement] = []
        for flight in self._records.flights():
            after = [frame for frame in frames if frame.flight == flight.key]
            found += changes_in(cell, window, flight, before, after, self._painter)
            before += after
        return found
