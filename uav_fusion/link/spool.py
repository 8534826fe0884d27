"""Messages that wait on a drone's disk until the station has stored them."""

import json
import logging
import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.link.coverage import Cells, most_redundant

FORMAT_VERSION = 1

_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS parcels (
    kind TEXT, frame TEXT, new_ground INTEGER, cells TEXT, data BLOB, PRIMARY KEY (kind, frame)
);
PRAGMA user_version = {FORMAT_VERSION};
"""
_MAX_MEMORY_BYTES = 32 * 2**20
_THINNED_SHARE = 0.02

_log = logging.getLogger(__name__)

Key = tuple[str, str]
"""`keyframes` or `elements`, and a frame's id."""


@dataclass
class SpoolEntry:
    """`data` is held here only when the disk would not take it."""

    size_bytes: int
    cells: Cells
    new_ground: bool
    data: bytes | None = None


class Spool:
    """Holds `max_bytes`; past that, overlap goes before unique ground. For one thread at a time.

    While the disk fails, `problem` says so, and a little is held in memory until it can be written.
    """

    def __init__(self, path: Path, max_bytes: float) -> None:
        self.entries: dict[Key, SpoolEntry] = {}
        self.size_bytes = 0
        self.problem = ""
        self._path, self._max_bytes, self._memory_bytes = path, max_bytes, 0
        self._database: sqlite3.Connection | None = None
        self._held: dict[Key, SpoolEntry] = {}
        self._connect()

    def close(self) -> None:
        self.catch_up()
        if self._database:
            self._database.close()

    def add(self, key: Key, data: bytes, cells: Cells, new_ground: bool) -> list[Key]:
        """Store a message, and return what was thinned to make room."""
        if key in self.entries:
            self.remove(key)
        self.entries[key] = self._held[key] = SpoolEntry(len(data), cells, new_ground, data)
        self.size_bytes += len(data)
        self._memory_bytes += len(data)
        self._write_held()
        return self._thin()

    def catch_up(self) -> list[Key]:
        """Try the disk again. Returns what an earlier run left in a file that would not open until now."""
        found: list[Key] = []
        if self._database is None:
            known = set(self.entries)
            try:
                self._connect()
            except InputError as error:
                self.problem = str(error)
            found = [key for key in self.entries if key not in known]
        self._write_held()
        return found

    def read(self, key: Key) -> bytes | None:
        """None if the disk has lost it."""
        if (data := self.entries[key].data) is not None or self._database is None:
            return data
        try:
            row = self._database.execute(
                "SELECT data FROM parcels WHERE kind = ? AND frame = ?", key
            ).fetchone()
        except sqlite3.Error as error:
            self._complain(error)
            return None
        return row and row[0]

    def remove(self, key: Key) -> None:
        entry = self.entries.pop(key)
        self._held.pop(key, None)
        self.size_bytes -= entry.size_bytes
        self._memory_bytes -= len(entry.data or b"")
        # A row that cannot be deleted is sent once more after a restart, which does no harm.
        with suppress(sqlite3.Error):
            if self._database:
                self._database.execute("DELETE FROM parcels WHERE kind = ? AND frame = ?", key)

    def _write_held(self) -> None:
        """Oldest first, until the disk refuses one."""
        while self._database and self._held:
            key, entry = next(iter(self._held.items()))
            row = (*key, entry.new_ground, json.dumps(list(entry.cells)), entry.data)
            try:
                self._database.execute("INSERT OR REPLACE INTO parcels VALUES (?, ?, ?, ?, ?)", row)
            except sqlite3.Error as error:
                self._complain(error)
                return
            del self._held[key]
            self._memory_bytes -= entry.size_bytes
            entry.data, self.problem = None, ""

    def _connect(self) -> None:
        try:
            try:
                self._open()
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError:
                kept = self._path.replace(self._path.with_suffix(".damaged"))
                _log.warning("%s is damaged; it is kept as %s", self._path, kept.name)
                self._open()
        except (OSError, sqlite3.Error) as error:
            self._complain(error)

    def _open(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self._path, isolation_level=None, check_same_thread=False)
        try:
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise InputError(f"{self._path} has format version {version}; upgrade uav_fusion, or move it")
            database.executescript(_SCHEMA)
            query = "SELECT kind, frame, length(data), cells, new_ground FROM parcels ORDER BY rowid"
            rows = database.execute(query).fetchall()
        except Exception:
            database.close()
            raise
        self._database, self.problem = database, ""
        for kind, frame, size_bytes, cells, new_ground in rows:
            if (kind, frame) in self.entries:
                continue
            self.entries[kind, frame] = SpoolEntry(size_bytes, frozenset(json.loads(cells)), bool(new_ground))
            self.size_bytes += size_bytes

    def _complain(self, error: Exception) -> None:
        self.problem = f"the spool {self._path} cannot be used ({error}); free some disk, or set spool_dir"

    def _thin(self) -> list[Key]:
        thinned: list[Key] = []
        while (too_big := self.size_bytes > self._max_bytes) or self._memory_bytes > _MAX_MEMORY_BYTES:
            frames = {
                frame: p.cells for (_, frame), p in self.entries.items() if too_big or p.data is not None
            }
            # Many at a time, since choosing looks at every frame.
            doomed = set(most_redundant(frames, max(1, int(_THINNED_SHARE * len(frames)))))
            for key in [key for key in self.entries if key[1] in doomed]:
                self.remove(key)
                thinned.append(key)
        return thinned
