"""The posed frames, and why others have no pose."""

import json
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from uav_fusion.mapping.plane import Bounds
from uav_fusion.mapping.posed_frame import FrameCamera, PosedFrame
from uav_fusion.mapping.store.derived import TOUCHES, Derived
from uav_fusion.mapping.store.records import Entry, Records

_COLUMNS = "frame, pose, tone, outline, picture_width, sharpness, matched, shown, archived, surplus"
_BOXED = "placement_boxes CROSS JOIN placements USING (frame)"
_VALUES = ("frame", "flight", "sensor", "sortie")
_FLAGS = {name: name for name in ("shown", "matched", "archived")} | {
    "adjusted": "settled",
    "redundant": "surplus",
    "has_picture": "picture_width",
    "has_features": "EXISTS (SELECT 1 FROM features WHERE features.frame = placements.frame)",
}
_FRAMES_IN_MEMORY = 256


def _condition(wanted: dict[str, Any]) -> tuple[Any, ...]:
    """The SQL for the filters in `wanted`, and then its values."""
    values = {name: value for name, value in wanted.items() if name in _VALUES}
    flags = [_FLAGS[key] if on else f"NOT {_FLAGS[key]}" for key, on in wanted.items() if key not in values]
    return " AND ".join([*flags, *(f"{name} = ?" for name in values)]), *values.values()


class PoseStore:
    """Frames are loaded as they are needed, so memory does not grow with the mission.

    Queries filter by keyword: on the names in `_VALUES`, where `frame` is the key, and in `_FLAGS`.
    """

    def __init__(self, records: Records, derived: Derived) -> None:
        self._records, self._derived = records, derived
        self.describe = lru_cache(_FRAMES_IN_MEMORY)(self._describe)
        self._cached = lru_cache(_FRAMES_IN_MEMORY)(self._load)

    def _describe(self, key: int) -> tuple[Entry, FrameCamera]:
        entry = self._records.entry(key)
        assert entry.info.view is not None
        return entry, FrameCamera(entry.info.view, self._derived.plane)

    def _load(self, key: int, pose: bytes, gains: bytes, outline: bytes, *rest: Any) -> PosedFrame:
        entry, camera = self.describe(key)
        state = np.frombuffer(pose, "<f8"), shapely.from_wkb(outline), np.frombuffer(gains, "<f8")
        return PosedFrame(key, entry.flight, entry.info, camera, *state, *rest)

    def _frames(self, condition: str, *values: Any) -> Iterable[PosedFrame]:
        rows = self._derived.rows(f"SELECT {_COLUMNS} FROM placements WHERE {condition}", *values)
        return (self._cached(*row) for row in rows)

    def _keys(self, wanted: dict[str, Any], rest: str = "", *more: Any) -> list[int]:
        condition, *values = _condition(wanted)
        return self._derived.column(f"SELECT frame FROM placements WHERE {condition} {rest}", *values, *more)

    def get(self, key: int) -> PosedFrame | None:
        return next(iter(self._frames("frame = ?", key)), None)

    def among(self, keys: Collection[int]) -> list[PosedFrame]:
        among = "frame IN (SELECT value FROM json_each(?)) ORDER BY frame"
        return list(self._frames(among, json.dumps(list(keys))))

    def frames(self, **wanted: Any) -> Iterable[PosedFrame]:
        return self._frames(*_condition(wanted))

    def keys(self, **wanted: Any) -> list[int]:
        return sorted(self._keys(wanted))

    def on_map(self, since: int = 0) -> Iterable[PosedFrame]:
        """Those that have changed after revision `since`."""
        return self._frames("shown AND NOT archived AND revision > ? ORDER BY frame", since)

    def latest(self, count: int, flight: int) -> list[int]:
        return self._keys({"flight": flight, "redundant": False}, "ORDER BY frame DESC LIMIT ?", count)

    def latest_of_sortie(self, count: int, sortie: str) -> list[int]:
        return self._keys({"sortie": sortie}, "ORDER BY sequence DESC LIMIT ?", count)

    def nearest_in_sequence(self, frame: PosedFrame, count: int) -> list[PosedFrame]:
        nearest = "sortie = ? ORDER BY abs(sequence - ?) LIMIT ?"
        return list(self._frames(nearest, frame.sortie, frame.info.id.sequence, count))

    def before_and_after(self, frame: PosedFrame, **wanted: Any) -> list[int]:
        """The wanted frame on each side of `frame` in its sortie."""
        wanted, own = wanted | {"sortie": frame.sortie}, (frame.key, frame.info.id.sequence)
        before = self._keys(wanted, "AND frame != ? AND sequence <= ? ORDER BY sequence DESC LIMIT 1", *own)
        return before + self._keys(wanted, "AND frame != ? AND sequence >= ? ORDER BY sequence LIMIT 1", *own)

    def boxes(self, box: Bounds, **wanted: Any) -> tuple[np.ndarray, np.ndarray]:
        """The keys, and N×4 bounds, of the frames that touch `box`. Redundant ones have no box."""
        condition, *values = _condition(wanted)
        query = f"SELECT frame, west, south, east, north FROM {_BOXED} WHERE {TOUCHES} AND {condition}"
        table = np.array(self._derived.rows(f"{query} ORDER BY frame", *box, *values)).reshape(-1, 5)
        return table[:, 0].astype(int), table[:, 1:]

    def over(self, box: Bounds, enough: int, **wanted: Any) -> list[PosedFrame]:
        """The `enough` shown frames most nearly above `box`, and any others that it takes to cover it."""
        keys, boxes = self.boxes(box, shown=True, **wanted)
        offsets = (boxes[:, :2] + boxes[:, 2:] - np.add(box[:2], box[2:])) / (boxes[:, 2:] - boxes[:, :2])
        whole = bare = shapely.box(*box)
        chosen: list[PosedFrame] = []
        for index in np.argsort(np.hypot(*offsets.T), kind="stable"):
            needed = whole if len(chosen) < enough else bare
            if not needed.intersects(shapely.box(*boxes[index])):
                continue
            frame = self.get(int(keys[index]))
            least_m2 = 1e-4 * whole.area if needed is bare else 0
            if frame and frame.footprint.intersection(needed).area > least_m2:
                chosen.append(frame)
                bare = bare.difference(frame.footprint) if len(keys) > enough else bare
        return sorted(chosen, key=lambda frame: frame.key)

    def flights_over(self, box: Bounds) -> list[int]:
        """The flights that have frames there, oldest first."""
        found = self._derived.column(f"SELECT DISTINCT flight FROM {_BOXED} WHERE {TOUCHES}", *box)
        return [flight.key for flight in self._records.flights() if flight.key in found]

    def bounds(self, **wanted: Any) -> Bounds | None:
        condition, *values = _condition(wanted | {"shown": True})
        edges = "min(west), min(south), max(east), max(north)"
        box = self._derived.rows(f"SELECT {edges} FROM {_BOXED} WHERE {condition}", *values)[0]
        return None if box[0] is None else box

    def picture_gsds_m(self, **wanted: Any) -> list[float]:
        """Finest first."""
        condition, *values = _condition(wanted)
        query = f"SELECT picture_gsd_m FROM placements WHERE {condition} ORDER BY 1"
        return self._derived.column(query, *values)

    def totals(self, sample: int) -> tuple[int, int, list[float]]:
        """How many frames are on the map, how many of them are matched, and the latest ones' accuracies."""
        on_map = "FROM placements WHERE shown AND NOT archived"
        placed, matched = self._derived.rows(f"SELECT count(*), total(matched) {on_map}")[0]
        accuracies_m = self._derived.column(f"SELECT accuracy_m {on_map} ORDER BY frame DESC LIMIT ?", sample)
        return placed, int(matched), accuracies_m

    def put(self, frame: PosedFrame, *, adjusted: bool, revision: int | None = None) -> None:
        """With no `revision`, it gets the next."""
        with self._derived.transaction():
            self._derived.write(
                f"REPLACE INTO placements VALUES ({', '.join('?' * 18)})",
                *(frame.key, frame.pose.astype("<f8").tobytes(), frame.gains.astype("<f8").tobytes()),
                *(frame.outline.wkb, frame.picture_width, frame.sharpness),
                *(frame.matched, frame.shown, frame.archived, frame.redundant),
                *(frame.flight, frame.sensor, frame.sortie, frame.info.id.sequence),
                *(frame.picture_gsd_m, frame.accuracy_m, adjusted),
                self._derived.next_revision() if revision is None else revision,
            )
            box = None if frame.redundant else frame.footprint.bounds
            self._derived.put_box("placement_boxes", frame.key, box)

    def set_adjusted(self, key: int, adjusted: bool) -> None:
        change = "UPDATE placements SET settled = ?1 WHERE frame = ?2 AND settled != ?1"
        self._derived.write(change, adjusted, key)

    def refuse(self, key: int, reason: str) -> None:
        """Keep a frame off the map, unless it is shown already."""
        with self._derived.transaction():
            self._derived.write("REPLACE INTO unplaced VALUES (?, ?)", key, reason)
            if self._derived.write("DELETE FROM placements WHERE frame = ? AND NOT shown", key).rowcount:
                self._derived.put_box("placement_boxes", key, None)
                self._derived.write("DELETE FROM ties WHERE first = ?1 OR second = ?1", key)

    def was_refused(self, key: int) -> bool:
        return bool(self._derived.rows("SELECT 1 FROM unplaced WHERE frame = ?", key))

    def unplaced(self) -> dict[int, str]:
        """Why each frame that is not on the map is not."""
        query = "SELECT * FROM unplaced WHERE frame NOT IN (SELECT frame FROM placements)"
        refused = self._derived.rows(query)
        lost = self.keys(adjusted=True, shown=False)
        return dict(refused) | dict.fromkeys(lost, "it has no GPS position, and matches no photo that has")
