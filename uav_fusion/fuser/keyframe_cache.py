"""The keyframes that a fuser remembers."""

import sqlite3
import tempfile
import weakref
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from uav_fusion.geo import overlap
from uav_fusion.messages.frame import FrameId, Stream
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.runtime.statistics import StreamStatistics

_RECENT = 32
_EARTH_RADIUS_M = 6_371_000
# `unfused` has a box around each keyframe that may still be paired by ground.
_SCHEMA = """
PRAGMA journal_mode = MEMORY;
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA synchronous = OFF;
PRAGMA secure_delete = OFF;
CREATE TABLE keyframes (
    id INTEGER PRIMARY KEY, frame TEXT UNIQUE, sensor TEXT, x REAL, y REAL, z REAL, radius_m REAL, data BLOB
);
CREATE VIRTUAL TABLE unfused USING rtree (id, x0, x1, y0, y1, z0, z1);
"""
_NEAREST = """
SELECT id, (x - :x) * (x - :x) + (y - :y) * (y - :y) + (z - :z) * (z - :z) AS squared_m2
FROM unfused CROSS JOIN keyframes USING (id)
WHERE x0 <= :x + :r AND x1 >= :x - :r AND y0 <= :y + :r AND y1 >= :y - :r AND z0 <= :z + :r AND z1 >= :z - :r
    AND sensor = :sensor AND squared_m2 < (radius_m + :r) * (radius_m + :r)
ORDER BY squared_m2, id DESC LIMIT :count
"""


def stream_of(keyframe: Keyframe) -> Stream:
    return keyframe.info.id.drone, keyframe.info.id.sensor


def _circle(keyframe: Keyframe) -> tuple[tuple[float, ...], float]:
    """Around its footprint, in Earth-centred metres, which have no seam at the antimeridian."""
    assert keyframe.info.view
    lon, lat = np.radians(keyframe.info.view.footprint()).T
    corners = _EARTH_RADIUS_M * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    centre = corners.mean(axis=0)
    return tuple(centre.tolist()), float(np.linalg.norm(corners - centre, axis=1).max())


def _temporary_database() -> sqlite3.Connection:
    """Its file loses its name at once, so not even a killed fuser leaves it behind."""
    with tempfile.NamedTemporaryFile(prefix="uav_fusion-cache-") as file:
        database = sqlite3.connect(file.name, check_same_thread=False)
        try:
            database.executescript(_SCHEMA)
        except sqlite3.Error:
            database.close()
            raise
    return database


class KeyframeCache:
    """Each stream's last few keyframes in memory, and those with a view in a temporary database.

    That holds `max_bytes` of them, and the oldest go first. The disk's failures are counted in `stats`,
    and never raised. For one thread at a time.
    """

    def __init__(self, max_bytes: int) -> None:
        self.recent: dict[Stream, deque[Keyframe]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self.stats = StreamStatistics("", "cache")
        self._max_bytes, self._size_bytes = max_bytes, 0
        self._database: sqlite3.Connection | None = None

    def add(self, keyframe: Keyframe) -> bool:
        """Remember `keyframe`, and return whether it is new."""
        frame_id, recent = keyframe.info.id, self.recent[stream_of(keyframe)]
        if any(known.info.id == frame_id for known in recent) or self._row_of(frame_id) is not None:
            return False
        recent.append(keyframe)
        if keyframe.info.view and (size_bytes := len(keyframe.data)) <= self._max_bytes:
            received_at_s = self.stats.receive(size_bytes)
            # On a full disk the cache makes do with the room that it has.
            if self._write(keyframe, self._max_bytes - size_bytes) or (
                self._size_bytes and self._write(keyframe, self._size_bytes - 2 * size_bytes)
            ):
                self.stats.use(received_at_s)
        return True

    def mark_fused(self, frame_id: FrameId) -> None:
        if (row := self._row_of(frame_id)) is not None:
            self._query("DELETE FROM unfused WHERE id = ?", (row,))

    def is_fused(self, frame_id: FrameId) -> bool:
        query = "SELECT 1 FROM keyframes LEFT JOIN unfused USING (id) WHERE frame = ? AND x0 IS NULL"
        return bool(self._query(query, (str(frame_id),)))

    def overlapping(
        self, keyframe: Keyframe, sensor: str, nearest: int = 6
    ) -> Iterator[tuple[Keyframe, float]]:
        """The `nearest` keyframes of `sensor` not yet fused, each with its share of common ground."""
        (x, y, z), radius_m = _circle(keyframe)
        sought = {"x": x, "y": y, "z": z, "r": radius_m, "sensor": sensor, "count": nearest}
        for row, _ in self._query(_NEAREST, sought):
            for (data,) in self._query("SELECT data FROM keyframes WHERE id = ?", (row,)):
                other = Keyframe.from_bytes(data)
                assert keyframe.info.view and other.info.view
                yield other, overlap(keyframe.info.view, other.info.view)

    def _row_of(self, frame_id: FrameId) -> int | None:
        rows = self._query("SELECT id FROM keyframes WHERE frame = ?", (str(frame_id),))
        return rows[0][0] if rows else None

    def _write(self, keyframe: Keyframe, kept_bytes: int) -> bool:
        """Store it beside the newest `kept_bytes` of the others, and return whether the disk took it."""
        frame_id, (centre, radius_m) = keyframe.info.id, _circle(keyframe)
        box = [middle + way * radius_m for middle in centre for way in (-1, 1)]
        with self._counting_failures():
            if self._database is None:
                self._database = _temporary_database()
                weakref.finalize(self, self._database.close)
            size_bytes = self._size_bytes
            with self._database as database:
                while size_bytes > max(0, kept_bytes):
                    oldest = "SELECT id, length(data) FROM keyframes ORDER BY id LIMIT 1"
                    row, freed_bytes = database.execute(oldest).fetchone()
                    database.execute("DELETE FROM keyframes WHERE id = ?", (row,))
                    database.execute("DELETE FROM unfused WHERE id = ?", (row,))
                    size_bytes -= freed_bytes
                values = str(frame_id), frame_id.sensor, *centre, radius_m, keyframe.data
                added = database.execute("INSERT INTO keyframes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values)
                database.execute("INSERT INTO unfused VALUES (?, ?, ?, ?, ?, ?, ?)", (added.lastrowid, *box))
            self._size_bytes = size_bytes + len(keyframe.data)
            return True
        return False

    def _query(self, query: str, values: tuple[Any, ...] | dict[str, Any]) -> list[Any]:
        """No rows if the disk fails."""
        if self._database:
            with self._counting_failures(), self._database as database:
                return database.execute(query, values).fetchall()
        return []

    @contextmanager
    def _counting_failures(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            cause = (
                f"the fuser's cache in TMPDIR cannot be used in full ({error}), so some SAR may go unfused"
            )
            self.stats.fail("disk", cause)
