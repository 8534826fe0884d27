"""What the drones sent, in frame pixels. Everything else in a mission is derived from it."""

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from uav_fusion.elements import Element, shapes_of
from uav_fusion.elements.geojson import dumps
from uav_fusion.geo import Camera, CameraView, Pose
from uav_fusion.mapping.store.database import Database
from uav_fusion.mapping.store.derived import AMONG
from uav_fusion.messages.frame import REPLAY_RUN, FrameInfo, is_dated, utc_text
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.settings.mapping import MappingSettings

FILE_NAME = "mission.sqlite"
FORMAT_VERSION = 1
ARCHIVE = 0
"""The key of the flight that holds imagery from before the mission."""

# The last two tables are missing from a mission that the first release wrote, until it is next mapped.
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
CREATE INDEX IF NOT EXISTS matches_by_reference ON matches (reference);
CREATE TABLE IF NOT EXISTS held (frame INTEGER PRIMARY KEY);
CREATE TABLE IF NOT EXISTS control (name TEXT, lon REAL, lat REAL, height_m REAL, marks TEXT)
"""
_GUESSED_HFOV_DEG = 72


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
    def __init__(self, folder: Path, settings: MappingSettings, *, read_only: bool = False) -> None:
        super().__init__(folder / FILE_NAME, durable=True, read_only=read_only)
        self._settings = settings
        if (not self.version(FORMAT_VERSION) or not self.has_table("control")) and not self.read_only:
            self.create(_SCHEMA, FORMAT_VERSION)

    def add_keyframe(self, keyframe: Keyframe) -> bool:
        """A larger picture of a frame replaces a smaller one, and all that was found in that."""
        with self.transaction():
            key, width = self.register(keyframe.info), keyframe.picture_size[0]
            if width <= (known := self.picture_width(key)):
                return False
            if known:
                self.write("UPDATE frames SET info = ? WHERE key = ?", dumps(keyframe.info.to_members()), key)
                self.write("DELETE FROM observations WHERE frame = ?", key)
                self.write("DELETE FROM matches WHERE reference = ?1 OR moving = ?1", key)
            self.write("REPLACE INTO keyframes VALUES (?, ?, ?)", key, width, keyframe.data)
            return self._touch(key)

    def add_observation(self, observation: Observation) -> bool:
        """A frame's classes may arrive apart. The first search for each class stands."""
        with self.transaction():
            key = self.register(observation.info)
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
            pair = self.register(match.reference), self.register(match.moving)
            known = self.value("SELECT accepted FROM matches WHERE reference = ? AND moving = ?", *pair)
            if known is not None and known >= match.accepted:
                return False
            transform = json.dumps(match.transform.tolist()) if match.transform is not None else None
            outcome = bool(match.accepted), transform, float(match.confidence), match.reason
            self.write("REPLACE INTO matches VALUES (?, ?, ?, ?, ?, ?)", *pair, *outcome)
            if match.accepted:
                self._touch(pair[1])
            return True

    def register(self, info: FrameInfo, *, flight: int | None = None, held: bool = False) -> int:
        """The frame's key. A new one joins `flight`, or that of its stamp; if `held`, it is not mapped."""
        if (key := self.key_of(str(info.id))) is None:
            row = str(info.id), self.flight_of(info.stamp_ns) if flight is None else flight, info.stamp_ns
            insert = "INSERT INTO frames (id, flight, stamp_ns, info) VALUES (?, ?, ?, ?)"
            key = self.write(insert, *row, dumps(info.to_members())).lastrowid or 0
            if held:
                self.write("INSERT INTO held VALUES (?)", key)
            self._touch(key)
        return key

    def held(self) -> list[int]:
        return self.column("SELECT frame FROM held") if self.has_table("held") else []

    def release(self, keys: Sequence[int]) -> None:
        with self.transaction():
            for key in keys:
                if self.write("DELETE FROM held WHERE frame = ?", key).rowcount:
                    self._touch(key)

    def key_of(self, frame_id: str) -> int | None:
        return self.value("SELECT key FROM frames WHERE id = ?", frame_id)

    def last_serial(self) -> int:
        return self.value("SELECT max(serial) FROM frames") or 0

    def guess_view(self, info: FrameInfo) -> CameraView:
        """For a frame that came with no pose: its run's camera or a usual one, somewhere, looking down."""
        run = str(info.id).rpartition("/")[0]
        others = self._entries(
            "id > ? AND id < ? AND instr(info, '\"intrinsics\"') LIMIT 1", f"{run}/", f"{run}0"
        )
        view = next((other.info.view for other in others if other.info.size == info.size), None)
        camera = (
            view.camera if isinstance(view, CameraView) else Camera.from_hfov(info.size, _GUESSED_HFOV_DEG)
        )
        return CameraView(camera, Pose(0, 0, None, told=frozenset()))

    def stamps_ns(self, keys: Sequence[int]) -> list[int]:
        return self.column(f"SELECT stamp_ns FROM frames WHERE key {AMONG}", json.dumps(list(keys)))

    def _touch(self, key: int) -> bool:
        self.write("UPDATE frames SET serial = (SELECT max(serial) + 1 FROM frames) WHERE key = ?", key)
        return True

    def flight_of(self, stamp_ns: int, name: str = "") -> int:
        """The named flight, or the one nearest in time. A frame with no date joins the newest."""
        name, flights = name or self._settings.flight, self.flights()[1:]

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

    def unflown(self) -> set[int]:
        """The pieces of GeoTIFFs, which have corners but no time."""
        return set(
            self.column(
                "SELECT key FROM frames WHERE stamp_ns = 0 AND json_extract(info, '$.view.kind') = 'ground'"
            )
        )

    def counts(self) -> dict[str, int]:
        tables = "frames", "keyframes", "observations", "matches"
        with self.snapshot():
            return {table: self.value(f"SELECT count(*) FROM {table}") for table in tables}

    def entries_after(self, serial: int, limit: int = -1) -> list[Entry]:
        return self._entries("serial > ? ORDER BY serial LIMIT ?", serial, limit)

    def entry(self, key: int) -> Entry:
        return self._entries("key = ?", key)[0]

    def _entries(self, condition: str, *values: int | str) -> list[Entry]:
        rows = self.rows(f"SELECT key, flight, serial, info FROM frames WHERE {condition}", *values)
        return [
            Entry(key, flight, serial, FrameInfo.from_members(json.loads(text)))
            for key, flight, serial, text in rows
        ]

    def as_known(self, info: FrameInfo) -> FrameInfo:
        """`info` under the id that the mission already has for the same exposure."""
        if not is_dated(info.stamp_ns) or self.key_of(str(info.id)):
            return info
        same = [
            known.id
            for known in (entry.info for entry in self._entries("stamp_ns = ?", info.stamp_ns))
            if _is_same_exposure(known, info)
        ]
        return replace(info, id=same[0]) if len(same) == 1 else info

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

    def matches(self) -> list[Match]:
        return [
            Match(
                self.entry(a).info,
                self.entry(b).info,
                bool(accepted),
                text and np.array(json.loads(text)),
                *rest,
            )
            for a, b, accepted, text, *rest in self.rows("SELECT * FROM matches")
        ]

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


def _is_same_exposure(known: FrameInfo, new: FrameInfo) -> bool:
    """Of two with one stamp: a frame that was sent in flight, or a copy of a photo at another size."""
    if known.size == new.size:
        return (known.id.drone, known.id.sensor) == (
            new.id.drone,
            new.id.sensor,
        ) and known.id.run != new.id.run
    places = [(view.frame.lon, view.frame.lat) for view in (known.view, new.view) if view]
    return bool(new.name) and known.name == new.name and len(places) == 2 and math.dist(*places) < 1e-6
