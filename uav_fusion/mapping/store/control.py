"""The mission's control points."""

import json
from collections.abc import Sequence

from uav_fusion.mapping.control import ControlMarks
from uav_fusion.mapping.store.database import Database


class ControlStore:
    def __init__(self, records: Database) -> None:
        self._records = records

    def all(self) -> list[ControlMarks]:
        rows = (
            self._records.rows("SELECT * FROM control ORDER BY rowid")
            if self._records.has_table("control")
            else []
        )
        return [
            ControlMarks(name, lon, lat, height_m, {key: (x, y) for key, x, y in json.loads(marks)})
            for name, lon, lat, height_m, marks in rows
        ]

    def replace(self, points: Sequence[ControlMarks]) -> None:
        with self._records.transaction() as db:
            db.execute("DELETE FROM control")
            for point in points:
                marks = json.dumps([(key, *pixel) for key, pixel in point.pixels.items()])
                db.execute(
                    "INSERT INTO control VALUES (?, ?, ?, ?, ?)",
                    (point.name, point.lon, point.lat, point.height_m, marks),
                )
