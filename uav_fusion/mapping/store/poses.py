"""The posed frames, and why others have no pose."""

import json
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from uav_fusion.mapping.plane import Bounds, Plane, enclose
from uav_fusion.mapping.pose_prior import PosePrior
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import POSE_SIZE
from uav_fusion.mapping.store.derived import AMONG, TOUCHES, Derived
from uav_fusion.mapping.store.records import Entry, Records

_OWN = "picture_width, sharpness, matched, shown, archived, redundant, adjusted, accuracy_m, relief_m, anchor"
_BOXED = "placement_boxes CROSS JOIN poses USING (frame)"
_VALUES = ("frame", "flight", "sensor", "sortie")
_FLAGS = {name: name for name in ("shown", "matched", "archived", "adjusted", "redundant")}
_FLAGS["has_picture"] = "picture_width"
_FRAMES_IN_MEMORY = 256
_LOST = "it has no GPS position, and matches no photo that has"


class PoseState(NamedTuple):
    """The fields of a `PosedFrame` that an adjustment sets."""

    pose: np.ndarray
    gains: np.ndarray
    ground: np.ndarray
    matched: bool
    shown: bool
    accuracy_m: float
    relief_m: float
    anchor: str


def _condition(wanted: dict[str, Any]) -> tuple[Any, ...]:
    """The SQL for the filters in `wanted`, and then its values."""
    values = {name: value for name, value in wanted.items() if name in _VALUES}
    flags = [_FLAGS[key] if on else f"NOT {_FLAGS[key]}" for key, on in wanted.items() if key not in values]
    return " AND ".join(["1", *flags, *(f"{name} = ?" for name in values)]), *values.values()


def _unpack(state: bytes) -> dict[str, np.ndarray]:
    values = np.frombuffer(state, "<f8")
    return {"pose": values[:POSE_SIZE], "gains": values[POSE_SIZE:-4], "ground": values[-4:]}


class PoseStore:
    """Frames are loaded as they are needed, so memory does not grow with the mission.

    Queries filter on the names in `_VALUES`, where `frame` is the key, and in `_FLAGS`. Only frames
    that are shown, and not redundant, have boxes.
    """

    def __init__(self, records: Records, derived: Derived) -> None:
        self._records, self._derived = records, derived
        self.describe = lru_cache(_FRAMES_IN_MEMORY)(self._describe)
        self._cached = lru_cache(_FRAMES_IN_MEMORY)(self._load)

    def _describe(self, key: int, _picture_width: int, plane: Plane) -> tuple[Entry, PosePrior]:
        """A frame's description changes only with a larger picture."""
        entry = self._records.entry(key)
        return entry, PosePrior(entry.info.view or self._records.guess_view(entry.info), plane)

    def _load(self, plane: Plane, key: int, state: bytes, outline: bytes, *own: Any) -> PosedFrame:
        (entry, prior), (pose, gains, ground) = self.describe(key, own[0], plane), _unpack(state).values()
        return PosedFrame(
            key, entry.flight, entry.info, prior, pose, shapely.from_wkb(outline), gains, ground, *own
        )

    def _frames(self, condition: str, *values: Any) -> Iterable[PosedFrame]:
        if not (
            rows := self._derived.rows(
                f"SELECT frame, state, outline, {_OWN} FROM poses WHERE {condition}", *values
            )
        ):
            return ()
        plane = self._derived.plane
        return (self._cached(plane, *row) for row in rows)

    def _keys(self, wanted: dict[str, Any], rest: str = "", *more: Any) -> list[int]:
        condition, *values = _condition(wanted)
        return self._derived.column(f"SELECT frame FROM poses WHERE {condition} {rest}", *values, *more)

    def get(self, key: int) -> PosedFrame | None:
        return next(iter(self._frames("frame = ?", key)), None)

    def among(self, keys: Collection[int]) -> list[PosedFrame]:
        return list(self._frames(f"frame {AMONG} ORDER BY frame", json.dumps(list(keys))))

    def frames(self, **wanted: Any) -> Iterable[PosedFrame]:
        return self._frames(*_condition(wanted))

    def keys(self, **wanted: Any) -> list[int]:
        return sorted(self._keys(wanted))

    def keys_among(self, keys: Collection[int], **wanted: Any) -> list[int]:
        return sorted(self._keys(wanted, f"AND frame {AMONG}", json.dumps(list(keys))))

    def on_map(self, since: int = 0) -> Iterable[PosedFrame]:
        """Those that have changed after revision `since`."""
        return self._frames("shown AND NOT archived AND revision > ? ORDER BY frame", since)

    def before(self, frame: PosedFrame, count: int, **wanted: Any) -> list[int]:
        """The wanted frames that come just before `frame` in its sortie, the nearest first."""
        rest = "AND sequence < ? ORDER BY sequence DESC LIMIT ?"
        return self._keys(wanted | {"sortie": frame.sortie}, rest, frame.info.id.sequence, count)

    def after(self, frame: PosedFrame, count: int, **wanted: Any) -> list[int]:
        rest = "AND sequence > ? ORDER BY sequence LIMIT ?"
        return self._keys(wanted | {"sortie": frame.sortie}, rest, frame.info.id.sequence, count)

    def boxes(self, box: Bounds, **wanted: Any) -> tuple[np.ndarray, np.ndarray]:
        """The keys, and N×4 bounds, of the frames that touch `box`."""
        condition, *values = _condition(wanted)
        query = f"SELECT frame, west, south, east, north FROM {_BOXED} WHERE {TOUCHES} AND {condition}"
        table = np.array(self._derived.rows(f"{query} ORDER BY frame", *box, *values)).reshape(-1, 5)
        return table[:, 0].astype(int), table[:, 1:]

    def over(self, box: Bounds, enough: int, **wanted: Any) -> list[PosedFrame]:
        """The `enough` shown frames most nearly above `box`, and any others that it takes to cover it."""
        keys, boxes = self.boxes(box, shown=True, **wanted)
        whole = shapely.box(*box)
        if len(keys) <= enough:
            return (
                [frame for frame in self.among(keys.tolist()) if frame.reach.intersects(whole)]
                if len(keys)
                else []
            )
        offsets = (boxes[:, :2] + boxes[:, 2:] - np.add(box[:2], box[2:])) / (boxes[:, 2:] - boxes[:, :2])
        order = np.argsort(np.hypot(*offsets.T), kind="stable")
        chosen = [
            frame for frame in self.among(keys[order[:enough]].tolist()) if frame.reach.intersects(whole)
        ]
        bare = whole.difference(shapely.union_all([frame.footprint for frame in chosen]))
        for index in order[enough:] if not bare.is_empty else ():
            frame = bare.intersects(shapely.box(*boxes[index])) and self.get(int(keys[index]))
            if frame and frame.reach.intersection(bare).area > 1e-4 * whole.area:
                chosen.append(frame)
                bare = bare.difference(frame.footprint)
        return sorted(chosen, key=lambda frame: frame.key)

    def flights_over(self, box: Bounds) -> list[int]:
        """The flights that have frames there, oldest first."""
        found = self._derived.column(f"SELECT DISTINCT flight FROM {_BOXED} WHERE {TOUCHES}", *box)
        return (
            [flight.key for flight in self._records.flights() if flight.key in found] if found[1:] else found
        )

    def pictured(self) -> set[tuple[int, str]]:
        """Each flight and sensor that has a picture on the map."""
        return set(
            self._derived.rows("SELECT DISTINCT flight, sensor FROM poses WHERE shown AND picture_width")
        )

    def bounds(self, **wanted: Any) -> Bounds | None:
        condition, *values = _condition(wanted | {"shown": True})
        edges = "min(west), min(south), max(east), max(north)"
        box = self._derived.rows(f"SELECT {edges} FROM {_BOXED} WHERE {condition}", *values)[0]
        return None if box[0] is None else box

    def outer_bounds(self) -> Bounds | None:
        """Of wherever a frame has been, which costs no search."""
        kept = self._derived.fact("outer_bounds", None)
        return tuple(json.loads(kept)) if kept else self.bounds(archived=False)

    def picture_gsds_m(self, **wanted: Any) -> tuple[np.ndarray, np.ndarray]:
        """As they are, and as they would be if no keyframe had shrunk beside its sortie's largest."""
        condition, *values = _condition(wanted)
        share = "1.0 * picture_width / max(picture_width) OVER (PARTITION BY sortie)"
        rows = self._derived.rows(f"SELECT picture_gsd_m, {share} FROM poses WHERE {condition}", *values)
        gsds_m, shares = np.reshape(rows, (-1, 2)).T
        return gsds_m, gsds_m * shares

    def count(self, **wanted: Any) -> int:
        condition, *values = _condition(wanted)
        return self._derived.value(f"SELECT count(*) FROM poses WHERE {condition}", *values)

    def accuracies(self, sample: int) -> tuple[np.ndarray, np.ndarray, str]:
        """The latest frames' errors, cameras before radars, relief's part in them, and the usual anchor."""
        query = "SELECT accuracy_m, relief_m, anchor FROM poses WHERE shown AND adjusted AND NOT archived"
        for sensor in ("optical", "sar"):
            if rows := self._derived.rows(
                f"{query} AND sensor = ? ORDER BY frame DESC LIMIT ?", sensor, sample
            ):
                errors_m, reliefs_m, anchors = zip(*rows, strict=True)
                return np.array(errors_m), np.array(reliefs_m), Counter(anchors).most_common(1)[0][0]
        return np.zeros(0), np.zeros(0), ""

    def put(self, frame: PosedFrame, *, drawn: bool = False) -> None:
        """`drawn` says that the map is being made again under it."""
        derived, state = (
            self._derived,
            np.concatenate([frame.pose, frame.gains, frame.ground]).astype("<f8").tobytes(),
        )
        with derived.transaction():
            derived.write(
                f"REPLACE INTO poses VALUES ({'?, ' * 19}"
                " coalesce((SELECT drawn FROM poses WHERE frame = ?1 AND NOT ?), ?2))",
                *(frame.key, state, frame.outline.wkb, *(getattr(frame, name) for name in _OWN.split(", "))),
                *(frame.flight, frame.sensor, frame.sortie, frame.info.id.sequence, frame.picture_gsd_m),
                *(derived.next_revision(), drawn),
            )
            box = frame.reach.bounds if frame.shown and not frame.redundant else None
            derived.put_box("placement_boxes", frame.key, box)
            if box and not frame.archived:
                derived.note("outer_bounds", json.dumps(enclose(self.outer_bounds() or box, box)))

    def as_drawn(self, frame: PosedFrame) -> PosedFrame:
        """The frame as it stood when the map was last made under it."""
        drawn = _unpack(self._derived.value("SELECT drawn FROM poses WHERE frame = ?", frame.key))
        return frame if np.array_equal(drawn["pose"], frame.pose) else replace(frame, **drawn)  # type: ignore[arg-type]

    def remove(self, key: int) -> None:
        """With all that was worked out from its picture."""
        with self._derived.transaction():
            for table in ("poses", "placement_boxes", "features", "points", "unplaced"):
                self._derived.write(f"DELETE FROM {table} WHERE frame = ?", key)
            self._derived.write("DELETE FROM ties WHERE first = ?1 OR second = ?1", key)
            self._derived.next_revision()

    def refuse(self, key: int, reason: str) -> None:
        with self._derived.transaction():
            self.remove(key)
            self._derived.write("INSERT INTO unplaced VALUES (?, ?)", key, reason)

    def refused_for(self, reason: str) -> list[int]:
        return self._derived.column("SELECT frame FROM unplaced WHERE reason = ?", reason)

    def unplaced(self) -> dict[int, str]:
        """Why each frame that is not on the map is not."""
        refused = self._derived.rows("SELECT * FROM unplaced WHERE frame NOT IN (SELECT frame FROM poses)")
        return dict(refused) | dict.fromkeys(self.keys(adjusted=True, shown=False), _LOST)
