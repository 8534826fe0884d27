"""What is worked out from a mission's records. Delete its file, and it is worked out again."""

from functools import lru_cache
from typing import Any

from uav_fusion.mapping.plane import Bounds, Plane
from uav_fusion.mapping.store.database import Database

FILE_NAME = "derived.sqlite"
FORMAT_VERSION = 3
SCHEMA = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS work (
    stage TEXT, level INTEGER, x INTEGER, y INTEGER, version INTEGER, since_s REAL, queued_s REAL,
    touched_s REAL, failures INTEGER, cause TEXT, PRIMARY KEY (stage, level, x, y)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS unplaced (frame INTEGER PRIMARY KEY, reason TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS poses (
    frame INTEGER PRIMARY KEY, state BLOB, outline BLOB, picture_width INTEGER, sharpness REAL,
    matched INTEGER, shown INTEGER, archived INTEGER, redundant INTEGER, adjusted INTEGER, accuracy_m REAL,
    relief_m REAL, anchor TEXT, flight INTEGER, sensor TEXT, sortie TEXT, sequence INTEGER,
    picture_gsd_m REAL, revision INTEGER, drawn BLOB);
CREATE INDEX IF NOT EXISTS poses_in_order ON poses (sortie, sequence);
CREATE INDEX IF NOT EXISTS poses_by_revision ON poses (revision);
CREATE VIRTUAL TABLE IF NOT EXISTS placement_boxes USING rtree (frame, west, east, south, north);
CREATE TABLE IF NOT EXISTS features (frame INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE IF NOT EXISTS ties (
    first INTEGER, second INTEGER, seam_m REAL, data BLOB, PRIMARY KEY (first, second));
CREATE INDEX IF NOT EXISTS ties_by_second ON ties (second);
CREATE TABLE IF NOT EXISTS points (frame INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE IF NOT EXISTS heights (kind TEXT, x INTEGER, y INTEGER, data BLOB, PRIMARY KEY (kind, x, y));
CREATE TABLE IF NOT EXISTS tiles (
    layer TEXT, level INTEGER, x INTEGER, y INTEGER, revision INTEGER, mask BLOB, jpeg BLOB,
    PRIMARY KEY (layer, level, x, y));
CREATE INDEX IF NOT EXISTS tiles_by_revision ON tiles (revision);
CREATE TABLE IF NOT EXISTS elements (
    id INTEGER PRIMARY KEY, class TEXT, withdrawn INTEGER, revision INTEGER, length_m REAL, shape BLOB,
    properties TEXT, feature TEXT);
CREATE INDEX IF NOT EXISTS elements_by_revision ON elements (revision);
CREATE INDEX IF NOT EXISTS elements_by_class ON elements (withdrawn, class, length_m);
CREATE VIRTUAL TABLE IF NOT EXISTS element_boxes USING rtree (id, west, east, south, north);
CREATE TABLE IF NOT EXISTS cells (x INTEGER, y INTEGER, covered_m2 REAL, PRIMARY KEY (x, y));
CREATE TABLE IF NOT EXISTS looks (x INTEGER, y INTEGER, flight INTEGER, png BLOB, PRIMARY KEY (x, y, flight));
CREATE TABLE IF NOT EXISTS looked_cells (x INTEGER, y INTEGER, PRIMARY KEY (x, y));
CREATE TABLE IF NOT EXISTS known (shape BLOB, properties TEXT);
CREATE TABLE IF NOT EXISTS pieces (x INTEGER, y INTEGER, class TEXT, shape BLOB, properties TEXT);
CREATE INDEX IF NOT EXISTS pieces_by_cell ON pieces (x, y)
"""
TOUCHES = "east >= ? AND north >= ? AND west <= ? AND south <= ?"
"""The condition that a row of boxes touches a `Bounds`."""
AMONG = "IN (SELECT value FROM json_each(?))"
"""The condition of being in a list, which is given as JSON."""

_plane = lru_cache(4)(Plane)


class Derived(Database):
    def fact(self, name: str, default: Any = 0) -> Any:
        value = self.value("SELECT value FROM facts WHERE name = ?", name)
        return default if value is None else value

    def note(self, name: str, value: Any) -> None:
        self.write("REPLACE INTO facts VALUES (?, ?)", name, value)

    def facts(self, prefix: str) -> list[Any]:
        return self.column("SELECT value FROM facts WHERE instr(name, ?) = 1 ORDER BY rowid", prefix)

    def next_revision(self) -> int:
        """Call it inside the transaction whose changes will carry the number."""
        revision = self.fact("revision") + 1
        self.note("revision", revision)
        return revision

    def has_plane(self) -> bool:
        return self.fact("lon", None) is not None

    @property
    def plane(self) -> Plane:
        """It is fixed by the first frame placed."""
        return _plane(*self.column("SELECT value FROM facts WHERE name IN ('lon', 'lat') ORDER BY name DESC"))

    def fix_plane(self, lon: float, lat: float) -> None:
        self.note("lon", float(lon))
        self.note("lat", float(lat))

    def put_box(self, table: str, key: int, box: Bounds | None) -> None:
        if box is None:
            self.write(f"DELETE FROM {table} WHERE rowid = ?", key)
        else:
            self.write(f"REPLACE INTO {table} VALUES (?, ?, ?, ?, ?)", key, box[0], box[2], box[1], box[3])

    def clear(self) -> None:
        """All but the known buildings. Revisions and ids count on, so that a page learns to start afresh."""
        tables = (
            "work unplaced poses placement_boxes features ties points heights tiles elements element_boxes"
        )
        with self.transaction():
            for table in f"{tables} cells looks looked_cells pieces".split():
                self.write(f"DELETE FROM {table}")
            self.write("DELETE FROM facts WHERE name NOT IN ('revision', 'last_id')")
            self.note("whole_since", self.next_revision())
