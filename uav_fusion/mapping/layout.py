"""The stored placements and ties."""

import json
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from uav_fusion.mapping.derived import TOUCHES, Derived
from uav_fusion.mapping.features import Tie
from uav_fusion.mapping.placement import Optics, Placement
from uav_fusion.mapping.plane import Box
from uav_fusion.mapping.records import Entry, Records

Pair = tuple[int, int]

_COLUMNS = "frame, pose, tone, outline, picture_width, sharpness, matched, shown, archived, surplus"
_BOXED = "placement_boxes CROSS JOIN placements USING (frame)"
_AMONG = "IN (SELECT value FROM json_each(?1))"
_FRAMES_IN_MEMORY = 256


class Layout:
    """Frames are loaded as they are needed, so memory does not grow with the mission."""

    def __init__(self, records: Records, derived: Derived) -> None:
        self._records, self._derived = records, derived
        self.described = lru_cache(_FRAMES_IN_MEMORY)(self._described)
        self._loaded = lru_cache(_FRAMES_IN_MEMORY)(self._load)

    def _described(self, key: int) -> tuple[Entry, Optics]:
        entry = self._records.entry(key)
        assert entry.info.view is not None
        return entry, Optics(entry.info.view, self._derived.plane)

    def _load(self, key: int, pose: bytes, tone: bytes, outline: bytes, *rest: Any) -> Placement:
        entry, optics = self.described(key)
        state = np.frombuffer(pose, "<f8"), shapely.from_wkb(outline), np.frombuffer(tone, "<f8")
        return Placement(key, entry.flight, entry.info, optics, *state, *rest)

    def where(self, condition: str, *values: Any) -> Iterable[Placement]:
        rows = self._derived.rows(f"SELECT {_COLUMNS} FROM placements WHERE {condition}", *values)
        return (self._loaded(*row) for row in rows)

    def keys(self, condition: str, *values: Any) -> list[int]:
        return self._derived.column(f"SELECT frame FROM placements WHERE {condition}", *values)

    def get(self, key: int) -> Placement | None:
        return next(iter(self.where("frame = ?", key)), None)

    def among(self, keys: Collection[int]) -> list[Placement]:
        return list(self.where(f"frame {_AMONG} ORDER BY frame", json.dumps(list(keys))))

    def put(self, frame: Placement, *, settled: bool, revision: int) -> None:
        with self._derived.transaction():
            self._derived.write(
                f"REPLACE INTO placements VALUES ({', '.join('?' * 18)})",
                frame.key,
                frame.pose.astype("<f8").tobytes(),
                frame.tone.astype("<f8").tobytes(),
                frame.outline.wkb,
                *(
                    frame.picture_width,
                    frame.sharpness,
                    frame.matched,
                    frame.shown,
                    frame.archived,
                    frame.surplus,
                ),
                *(frame.flight, frame.sensor, frame.sortie, frame.info.id.sequence),
                *(frame.picture_gsd_m, frame.accuracy_m, settled, revision),
            )
            self._derived.put_box(
                "placement_boxes", frame.key, None if frame.surplus else frame.footprint.bounds
            )

    def remove_unshown(self, key: int) -> None:
        if self._derived.write("DELETE FROM placements WHERE frame = ? AND NOT shown", key).rowcount:
            self._derived.put_box("placement_boxes", key, None)
            self._derived.write("DELETE FROM ties WHERE first = ?1 OR second = ?1", key)

    def boxes(self, box: Box, condition: str, *values: Any) -> tuple[np.ndarray, np.ndarray]:
        """The keys, and N×4 boxes, of the frames that touch `box`."""
        rows = self._derived.rows(
            f"SELECT frame, west, south, east, north FROM {_BOXED}"
            f" WHERE {TOUCHES} AND {condition} ORDER BY frame",
            *box,
            *values,
        )
        table = np.array(rows).reshape(-1, 5)
        return table[:, 0].astype(int), table[:, 1:]

    def over(self, box: Box, enough: int, condition: str, *values: Any) -> list[Placement]:
        """The `enough` shown frames most nearly above `box`, and any others that it takes to cover it."""
        keys, boxes = self.boxes(box, f"shown AND {condition}", *values)
        offsets = (boxes[:, :2] + boxes[:, 2:] - np.add(box[:2], box[2:])) / (boxes[:, 2:] - boxes[:, :2])
        whole = bare = shapely.box(*box)
        chosen: list[Placement] = []
        for index in np.argsort(np.hypot(*offsets.T), kind="stable"):
            needed = whole if len(chosen) < enough else bare
            if not needed.intersects(shapely.box(*boxes[index])):
                continue
            frame = self.get(int(keys[index]))
            if frame and frame.footprint.intersection(needed).area > 1e-4 * whole.area * (needed is bare):
                chosen.append(frame)
                bare = bare.difference(frame.footprint) if len(keys) > enough else bare
        return sorted(chosen, key=lambda frame: frame.key)

    def flights_over(self, box: Box) -> list[int]:
        """The flights that have frames there, oldest first."""
        found = self._derived.column(
            f"SELECT DISTINCT flight FROM {_BOXED} WHERE {TOUCHES}",
            *box,
        )
        return [flight.key for flight in self._records.flights() if flight.key in found]

    def bounds(self, condition: str, *values: Any) -> Box | None:
        box = self._derived.rows(
            "SELECT min(west), min(south), max(east), max(north) FROM placement_boxes"
            f" JOIN placements USING (frame) WHERE shown AND {condition}",
            *values,
        )[0]
        return None if box[0] is None else box

    def put_tie(self, pair: Pair, tie: Tie | None) -> None:
        """None records that the pair was tried. A tie unsettles its second frame, or else the first."""
        with self._derived.transaction():
            self._derived.write("REPLACE INTO ties VALUES (?, ?, NULL, ?)", *pair, tie and tie.to_bytes())
            if tie:
                moves = pair[0] if self.keys("frame = ? AND archived", pair[1]) else pair[1]
                self._derived.write("UPDATE placements SET settled = 0 WHERE frame = ?", moves)

    def was_tried(self, pair: Pair) -> bool:
        return bool(self._derived.rows("SELECT 1 FROM ties WHERE first = ? AND second = ?", *pair))

    def ties(self, keys: Collection[int]) -> dict[Pair, Tie]:
        return {(first, second): Tie.from_bytes(data) for first, second, data in self._tied("data", keys)}

    def partners(self, keys: Collection[int]) -> set[int]:
        """The frames that those of `keys` are tied to."""
        return {key for row in self._tied("0", keys) for key in row[:2]} - set(keys)

    def _tied(self, column: str, keys: Collection[int]) -> list[tuple[Any, ...]]:
        """Ties to surplus frames not among `keys` are left out, but for the few that a SAR frame hangs by."""
        return self._derived.rows(
            f"SELECT first, second, {column} FROM ties"
            " CROSS JOIN placements AS a ON a.frame = first CROSS JOIN placements AS b ON b.frame = second"
            f" WHERE (first {_AMONG} OR second {_AMONG}) AND data IS NOT NULL"
            f" AND (NOT a.surplus OR first {_AMONG} OR a.sensor != b.sensor)"
            f" AND (NOT b.surplus OR second {_AMONG})"
            " ORDER BY first, second",
            json.dumps(list(keys)),
        )
