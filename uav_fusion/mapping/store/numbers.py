"""The numbers that findings have been given. None is ever deleted."""

from collections.abc import Sequence
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from uav_fusion.mapping.store.database import Database

# In format 1, a mission has this table only once it has had a finding.
_TABLE = """
CREATE TABLE IF NOT EXISTS findings (
    number INTEGER PRIMARY KEY, review INTEGER, element INTEGER, family TEXT NOT NULL, kind TEXT NOT NULL,
    outline BLOB NOT NULL)
"""


@dataclass(frozen=True)
class Number:
    """A finding as it was last seen, in degrees. Its `family` is `change`, or else its class."""

    number: int
    review: int | None
    element: int | None
    family: str
    kind: str
    outline: BaseGeometry


class NumberStore:
    def __init__(self, records: Database) -> None:
        self._records = records

    def all(self) -> dict[int, Number]:
        if not self._records.has_table("findings"):
            return {}
        return {
            number: Number(number, review, element, family, kind, shapely.from_wkb(wkb))
            for number, review, element, family, kind, wkb in self._records.rows("SELECT * FROM findings")
        }

    def put(self, numbers: Sequence[Number]) -> None:
        with self._records.transaction() as db:
            db.execute(_TABLE)
            db.executemany(
                "REPLACE INTO findings VALUES (?, ?, ?, ?, ?, ?)",
                [(n.number, n.review, n.element, n.family, n.kind, n.outline.wkb) for n in numbers],
            )
