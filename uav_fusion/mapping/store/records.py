"""What the drones sent, in frame pixels. Everything else in a mission is derived from it."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.elements.geojson import dumps
from uav_fusion.mapping.store.database import Database
from uav_fusion.messages.frame import REPLAY_RUN, FrameId, FrameInfo, is_dated, utc_text
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.settings.mapping import MappingSettings

FILE_NAME = "mission.sqlite"
FORMAT_VERSION = 1
ARCHIVE = 0
"""The key of the flight that holds imagery from before the mission."""

_SCHEMA = """
CREATE TABLE IF NOT EXISTS flights (
    key INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, start_ns INTEGER, end_ns INTEGER);
CREATE TABLE IF NOT EXISTS frames (
    key INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, flight INTEGER NOT NULL, stamp_ns INTEGER NOT NULL,
    info TEXT NOT NULL, serial INTEGER NOT NULL DEFAULT 0);
CREATE INDEX IF NOT EXISTS frames_by_serial ON frames (serial);
CREATE INDEX IF NOT EXISTS frames_by_stamp ON frames (stamp_ns);
CREATE TABLE IF NOT EXISTS keyframes (frame INTEGER PRIMARY KEY, width INTEGER NOT NULL, jpeg BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS observations (
    frame INTEGER PRIMARY KEY, searched TEXT NOT NULL, shapes BLOB NOT NULL, attributes BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS matches (
    reference INTEGER, moving INTEGER, accepted INTEGER NOT NULL, transform TEXT, confidence REAL NOT NULL,
    reason TEXT NOT NULL, PRIMARY KEY (moving, reference));
CREATE INDEX IF NOT EXISTS matches_by_reference ON matches (reference)
"""


@dataclass(frozen=True)
class Entry:
    """A stored frame. `serial` is raised above all others whenever more of it arrives."""

    key: int
    flight: int
    serial: int
    info: FrameInfo


@dataclass(frozen=True)
class Flight:
    key: int
    name: str
    start_ns: int | None
    end_ns: int | None


class Records(Database):
    def __init__(self, folder: Path, settings: MappingSettings) -> None:
        super().__init__(folder / FILE_NAME, _SCHEMA, FORMAT_VERSION, durable=True)
        self._settings = settings

    def add_keyframe(self, keyframe: Keyframe, *, archived: bool = False) -> bool:
        """A larger picture of the same frame replaces a smaller one."""
        with self.transaction():
            key, width = self._key(keyframe.info, archived), keyframe.picture_size[0]
            if width <= self.picture_width(key):
                return False
            self.write("REPLACE INTO keyframes VALUES (?, ?, ?)", key, width, keyframe.data)
            return self._touch(key)

    def add_observation(self, observation: Observation) -> bool:
        """A frame's classes may arrive apart. The first search for each class stands."""
        with self.transaction():
            key = self._key(observation.info)
            searched, elements = self.observation(key)
            fresh = [name for name in observation.searched if name not in searched]
            if not fresh:
                return False
            elements += [
                element
                for element in observation.elements
                if element.class_name in fresh and not element.shape.is_empty
            ]
            shapes = shapely.geometrycollections(shapes_of(elements))
            attributes = [(e.class_name, round(float(e.confidence), 3), dict(e.properties)) for e in elements]
            self.write(
                "REPLACE INTO observations VALUES (?, ?, ?, ?)",
                key,
                json.dumps([*searched, *fresh]),
                (shapes if elements else shapely.GeometryCollection()).wkb,
                zlib.compress(dumps({"elements": attributes}).encode()),
            )
            return self._touch(key)

    def add_match(self, match: Match) -> bool:
        """An accepted match replaces a refusal of the same pair."""
        with self.transaction():
            pair = self._key(match.reference), self._key(match.moving)
            known = self.value("SELECT accepted FROM matches WHERE reference = ? AND moving = ?", *pair)
            if known is not None and known >= match.accepted:
                return False
            transform = json.dumps(match.transform.tolist()) if match.transform is not None else None
            outcome = bool(match.accepted), transform, float(match.confidence), match.reason
            self.write("REPLACE INTO matches VALUES (?, ?, ?, ?, ?, ?)", *pair, *outcome)
            if match.accepted:
                self._touch(pair[1])
            return True

    def _key(self, info: FrameInfo, archived: bool = False) -> int:
        key = self.value("SELECT key FROM frames WHERE id = ?", str(info.id))
        if key is None:
            flight = ARCHIVE if archived else self._flight(info.stamp_ns)
            row = str(info.id), flight, info.stamp_ns, dumps(info.to_members())
            added = self.write("INSERT INTO frames (id, flight, stamp_ns, info) VALUES (?, ?, ?, ?)", *row)
            key = added.lastrowid or 0
            self._touch(key)
        return key

    def _touch(self, key: int) -> bool:
        self.write("UPDATE frames SET serial = (SELECT max(serial) + 1 FROM frames) WHERE key = ?", key)
        return True

    def _flight(self, stamp_ns: int) -> int:
        """The named flight, or the one nearest in time. A frame with no date joins the newest."""
        name, flights = self._settings.flight, self.flights()[1:]

        def gap_h(flight: Flight) -> float:
            if flight.start_ns is None or flight.end_ns is None or not is_dated(stamp_ns):
                return 0
            return max(flight.start_ns - stamp_ns, stamp_ns - flight.end_ns, 0) / 3600e9

        if name:
            fitting = [flight for flight in flights if flight.name == name]
        else:
            fitting = [f for f in flights if gap_h(f) <= self._settings.flight_gap_h]
        if fitting:
            key = min(fitting, key=lambda flight: (gap_h(flight), -flight.key)).key
        else:
            name = name or utc_text(stamp_ns) or "undated"
            self.write("INSERT OR IGNORE INTO flights (name) VALUES (?)", name)
            key = self.value("SELECT key FROM flights WHERE name = ?", name)
        if is_dated(stamp_ns):
            self.write(
                "UPDATE flights SET start_ns = min(coalesce(start_ns, ?1), ?1),"
                " end_ns = max(coalesce(end_ns, ?1), ?1) WHERE key = ?2",
                *(stamp_ns, key),
            )
        return key

    def flights(self) -> list[Flight]:
        """Oldest first: the archive, then by date, or as they were added if any has none."""
        flights = [Flight(*row) for row in self.rows("SELECT * FROM flights ORDER BY key")]
        if all(flight.start_ns for flight in flights):
            flights.sort(key=lambda flight: flight.start_ns or 0)
        return [Flight(ARCHIVE, "archive", None, None), *flights]

    def counts(self) -> dict[str, int]:
        tables = "frames", "keyframes", "observations", "matches"
        with self.snapshot():
            return {table: self.value(f"SELECT count(*) FROM {table}") for table in tables}

    def entries_after(self, serial: int, limit: int) -> list[Entry]:
        return self._entries("serial > ? ORDER BY serial LIMIT ?", serial, limit)

    def entry(self, key: int) -> Entry:
        return self._entries("key = ?", key)[0]

    def _entries(self, condition: str, *values: int) -> list[Entry]:
        rows = self.rows(f"SELECT key, flight, serial, info FROM frames WHERE {condition}", *values)
        return [
            Entry(key, flight, serial, FrameInfo.from_members(json.loads(text)))
            for key, flight, serial, text in rows
        ]

    def as_known(self, info: FrameInfo) -> FrameInfo:
        """`info` under the id that the mission already has for the same exposure, as sent in flight."""
        if not is_dated(info.stamp_ns):
            return info
        same = [
            known.id
            for known in (entry.info for entry in self._entries("stamp_ns = ?", info.stamp_ns))
            if (known.id.drone, known.id.sensor, known.size) == (info.id.drone, info.id.sensor, info.size)
        ]
        return replace(info, id=same[0]) if len(same) == 1 and same[0].run != info.id.run else info

    def has(self, frame_id: FrameId) -> bool:
        return bool(self.rows("SELECT 1 FROM frames WHERE id = ?", str(frame_id)))

    def has_live_frames(self) -> bool:
        return bool(self.rows("SELECT 1 FROM frames WHERE id NOT LIKE ? LIMIT 1", f"%/{REPLAY_RUN}%"))

    def count_after(self, serial: int) -> int:
        return self.value("SELECT count(*) FROM frames WHERE serial > ?", serial)

    def with_keyframes(self) -> list[int]:
        return self.column("SELECT frame FROM keyframes ORDER BY frame")

    def with_observations(self) -> list[int]:
        return self.column("SELECT frame FROM observations ORDER BY frame")

    def match_outcomes(self) -> list[tuple[FrameInfo, bool, str]]:
        """For each moving frame: whether any match of it was accepted, and why or why not."""
        rows = self.rows("SELECT moving, max(accepted), reason FROM matches GROUP BY moving")
        return [(self.entry(key).info, bool(accepted), reason) for key, accepted, reason in rows]

    def serial(self, key: int) -> int:
        return self.value("SELECT serial FROM frames WHERE key = ?", key)

    def picture_width(self, key: int) -> int:
        """0 while the frame has no keyframe."""
        return self.value("SELECT width FROM keyframes WHERE frame = ?", key) or 0

    def keyframe(self, key: int) -> Keyframe:
        return Keyframe.from_bytes(self.value("SELECT jpeg FROM keyframes WHERE frame = ?", key))

    def searched(self, key: int) -> list[str]:
        return json.loads(self.value("SELECT searched FROM observations WHERE frame = ?", key) or "[]")

    def observation(self, key: int) -> tuple[Sequence[str], list[Element]]:
        """The classes that were searched for in a frame, and what was found."""
        for searched, shapes, attributes in self.rows(
            "SELECT searched, shapes, attributes FROM observations WHERE frame = ?", key
        ):
            rows = json.loads(zlib.decompress(attributes))["elements"]
            parts = shapely.get_parts(shapely.from_wkb(shapes))
            return json.loads(searched), [Element(part, *row) for part, row in zip(parts, rows, strict=True)]
        return (), []

    def accepted_matches(self, key: int) -> list[tuple[int, int, np.ndarray]]:
        """(reference, moving, transform) of each accepted match that the frame is in."""
        rows = self.rows(
            "SELECT reference, moving, transform FROM matches"
            " WHERE accepted AND (reference = ?1 OR moving = ?1)",
            key,
        )
        return [(reference, moving, np.array(json.loads(text))) for reference, moving, text in rows]
