"""What is worked out from a mission's records. Delete its file, and it is worked out again."""

from pathlib import Path
from typing import Any

from uav_fusion.mapping.plane import Bounds, Plane
from uav_fusion.mapping.store.database import Database

FILE_NAME = "derived.sqlite"
FORMAT_VERSION = 2

# Format 1 has its own words: a placement is a posed frame, whose tone is its gains. It is settled once
# adjusted, and surplus if redundant.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value);

CREATE TABLE IF NOT EXISTS unplaced (frame INTEGER PRIMARY KEY, reason TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS placements (
    frame INTEGER PRIMARY KEY, pose BLOB, tone BLOB, outline BLOB, picture_width INTEGER, sharpness REAL,
    matched INTEGER, shown INTEGER, archived INTEGER, surplus INTEGER, flight INTEGER, sensor TEXT,
    sortie TEXT, sequence INTEGER, picture_gsd_m REAL, accuracy_m REAL, settled INTEGER, revision INTEGER);
CREATE INDEX IF NOT EXISTS placements_in_order ON placements (sortie, sequence);
CREATE INDEX IF NOT EXISTS placements_by_revision ON placements (revision);
CREATE INDEX IF NOT EXISTS placements_unsettled ON placements (flight) WHERE NOT settled;
CREATE VIRTUAL TABLE IF NOT EXISTS placement_boxes USING rtree (frame, west, east, south, north);
CREATE TABLE IF NOT EXISTS unmatched (frame INTEGER PRIMARY KEY);
CREATE TABLE IF NOT EXISTS features (frame INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE IF NOT EXISTS ties (
    first INTEGER, second INTEGER, seam_m REAL, data BLOB, PRIMARY KEY (first, second));
CREATE INDEX IF NOT EXISTS ties_by_second ON ties (second);

CREATE TABLE IF NOT EXISTS tiles (
    layer TEXT, level INTEGER, x INTEGER, y INTEGER, revision INTEGER, mask BLOB, jpeg BLOB,
    PRIMARY KEY (layer, level, x, y));
CREATE INDEX IF NOT EXISTS tiles_by_revision ON tiles (revision);
CREATE TABLE IF NOT EXISTS stale_tiles (
    layer TEXT, level INTEGER, x INTEGER, y INTEGER, UNIQUE (layer, level, x, y));

CREATE TABLE IF NOT EXISTS elements (
    id INTEGER PRIMARY KEY, class TEXT, withdrawn INTEGER, revision INTEGER, length_m REAL, shape BLOB,
    properties TEXT, feature TEXT);
CREATE INDEX IF NOT EXISTS elements_by_revision ON elements (revision);
CREATE INDEX IF NOT EXISTS elements_by_class ON elements (withdrawn, class, length_m);
CREATE VIRTUAL TABLE IF NOT EXISTS element_boxes USING rtree (id, west, east, south, north);
CREATE TABLE IF NOT EXISTS cells (x INTEGER, y INTEGER, covered_m2 REAL, PRIMARY KEY (x, y));
CREATE TABLE IF NOT EXISTS stale_cells (x INTEGER, y INTEGER, UNIQUE (x, y));

CREATE TABLE IF NOT EXISTS looks (x INTEGER, y INTEGER, flight INTEGER, png BLOB, PRIMARY KEY (x, y, flight));
CREATE TABLE IF NOT EXISTS looked_cells (x INTEGER, y INTEGER, PRIMARY KEY (x, y));
CREATE TABLE IF NOT EXISTS known (shape BLOB, properties TEXT);

-- Format 1 had no pieces, and cut its changes at cells of 128 m.
CREATE TABLE IF NOT EXISTS pieces AS
    SELECT CAST((west + east) / 256 + 1e6 AS INTEGER) - 1000000 AS x,
        CAST((south + north) / 256 + 1e6 AS INTEGER) - 1000000 AS y, class, shape, properties
    FROM element_boxes JOIN elements USING (id) WHERE class = 'change' AND NOT withdrawn;
CREATE INDEX IF NOT EXISTS pieces_by_cell ON pieces (x, y)
"""

TOUCHES = "east >= ? AND north >= ? AND west <= ? AND south <= ?"
"""The condition that a row of boxes touches a `Bounds`."""


class Derived(Database):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / FILE_NAME, _SCHEMA, FORMAT_VERSION, durable=False)
        self._plane: Plane | None = None

    def fact(self, name: str, default: Any = 0) -> Any:
        value = self.value("SELECT value FROM facts WHERE name = ?", name)
        return default if value is None else value

    def note(self, name: str, value: Any) -> None:
        self.write("REPLACE INTO facts VALUES (?, ?)", name, value)

    def next_revision(self) -> int:
        """Call it inside the transaction whose changes will carry the number."""
        revision = self.fact("revision") + 1
        self.note("revision", revision)
        return revision

    def has_plane(self) -> bool:
        return self._plane is not None or self.fact("lon", None) is not None

    @property
    def plane(self) -> Plane:
        """It is fixed by the first frame placed."""
        self._plane = self._plane or Plane(self.fact("lon", None), self.fact("lat", None))
        return self._plane

    def put_box(self, table: str, key: int, box: Bounds | None) -> None:
        if box is None:
            self.write(f"DELETE FROM {table} WHERE rowid = ?", key)
        else:
            self.write(f"REPLACE INTO {table} VALUES (?, ?, ?, ?, ?)", key, box[0], box[2], box[1], box[3])
