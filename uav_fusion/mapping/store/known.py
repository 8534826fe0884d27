"""The buildings that the user knows of, in longitude and latitude as their file has them."""

import json
from collections.abc import Sequence

import shapely

from uav_fusion.elements import Element
from uav_fusion.elements.geojson import dumps
from uav_fusion.mapping.store.derived import Derived


class KnownStore:
    def __init__(self, derived: Derived) -> None:
        self._derived = derived

    def replace(self, buildings: Sequence[Element]) -> None:
        with self._derived.transaction() as db:
            db.execute("DELETE FROM known")
            self._derived.note("known_are_laid", 0)
            db.executemany(
                "INSERT INTO known VALUES (?, ?)",
                ((each.shape.wkb, dumps(each.properties)) for each in buildings),
            )

    def count(self) -> int:
        return self._derived.value("SELECT max(rowid) FROM known") or 0

    def all(self) -> list[Element]:
        rows = self._derived.rows("SELECT shape, properties FROM known ORDER BY rowid")
        return [Element(shapely.from_wkb(wkb), "known_building", 1, json.loads(text)) for wkb, text in rows]
