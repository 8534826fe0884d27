"""Bring the derived file of an earlier release up to date, with its map as it was."""

import time

import numpy as np

from uav_fusion.mapping.projection import K1, LOG_FOCAL, POSE_SIZE, UP
from uav_fusion.mapping.store.derived import FORMAT_VERSION, SCHEMA, Derived

# Format 1 had no pieces, and cut its changes at cells of 128 m.
_PIECES = """
INSERT INTO pieces SELECT CAST((west + east) / 256 + 1e6 AS INTEGER) - 1000000,
    CAST((south + north) / 256 + 1e6 AS INTEGER) - 1000000, class, shape, properties
    FROM element_boxes JOIN elements USING (id) WHERE class = 'change' AND NOT withdrawn
"""
_POSES = """
INSERT INTO poses SELECT frame, NULL, outline, picture_width, sharpness, matched, shown, archived, surplus,
    shown OR settled, accuracy_m, 0, iif(archived, 'the archive', 'GPS'), flight, sensor, sortie, sequence,
    picture_gsd_m, revision, NULL FROM placements
"""
_WORK = (
    "SELECT 'examine', 0, frame, 0 FROM unmatched",
    "SELECT 'adjust', 0, frame, 0 FROM placements WHERE NOT settled AND NOT archived",
    "SELECT iif(level, 'overview ', 'paint ') || layer, level, x, y FROM stale_tiles",
    "SELECT column1, 0, x, y FROM stale_cells, (VALUES ('merge'), ('lines'), ('compare'))",
    "SELECT 'join', 0, 0, 0 FROM facts WHERE name LIKE '%_to_join' AND value",
)


def migrate(derived: Derived, version: int) -> None:
    """Features are dropped, since they were of another kind. They are found again when they are needed."""
    with derived.transaction() as db:
        derived.create(SCHEMA, FORMAT_VERSION)
        if version < 2:
            db.execute(_PIECES)
        db.execute(_POSES)
        for key, pose, gains in derived.rows("SELECT frame, pose, tone FROM placements"):
            state = _pose(np.frombuffer(pose, "<f8")).tobytes() + gains + bytes(4 * 8)
            db.execute("UPDATE poses SET state = ?1, drawn = ?1 WHERE frame = ?2", (state, key))
        for query in _WORK:
            db.execute(
                f"INSERT OR IGNORE INTO work SELECT *, 1, ?1, ?1, ?1, 0, '' FROM ({query})", (time.time(),)
            )
        derived.note("last_id", derived.value("SELECT max(id) FROM elements") or 0)
        db.execute("DELETE FROM features")
        for table in ("placements", "unmatched", "stale_tiles", "stale_cells"):
            db.execute(f"DROP TABLE {table}")


def _pose(old: np.ndarray) -> np.ndarray:
    """It held the log of its height, and a lens that straightened a ray by exp(k·r² / (1 + r²/4)) / f."""
    pose, (log_focal, k) = np.zeros(POSE_SIZE, "<f8"), old[6:]
    pose[:6], pose[UP], pose[LOG_FOCAL] = old[:6], np.exp(old[UP]), log_focal
    squared = np.linspace(0.1, 0.9, 17) ** 2
    bend = np.exp(k * squared / (1 + squared / 4))
    ideal = squared * (bend / np.exp(log_focal)) ** 2
    pose[K1 : K1 + 2] = np.linalg.lstsq(np.column_stack([ideal, ideal**2]), 1 / bend - 1, rcond=None)[0]
    return pose
