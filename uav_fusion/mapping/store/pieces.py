"""Water and changes as each cell found them, before those that cross cells are joined."""

import json
from collections.abc import Sequence

import shapely

from uav_fusion.elements import Element
from uav_fusion.elements.geojson import dumps
from uav_fusion.mapping.plane import Square
from uav_fusion.mapping.store.derived import Derived

IN_PIECES = ("water", "change")


class PieceStore:
    def __init__(self, derived: Derived) -> None:
        self._derived = derived

    def replace(self, square: Square, class_name: str, pieces: Sequence[Element]) -> bool:
        """Whether anything has changed."""
        rows = {
            (*square, class_name, each.shape.wkb, dumps({"confidence": each.confidence, **each.properties}))
            for each in pieces
        }
        own = "FROM pieces WHERE x = ? AND y = ? AND class = ?"
        if rows == set(self._derived.rows(f"SELECT * {own}", *square, class_name)):
            return False
        with self._derived.transaction() as db:
            db.execute(f"DELETE {own}", (*square, class_name))
            db.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?)", sorted(rows))
        return True

    def floods_around(self, square: Square) -> list[shapely.Geometry]:
        query = (
            "SELECT shape FROM pieces WHERE x BETWEEN ?1 - 1 AND ?1 + 1 AND y BETWEEN ?2 - 1 AND ?2 + 1"
            " AND class = 'change' AND json_extract(properties, '$.kind') = 'flooded' ORDER BY x, y, rowid"
        )
        return list(shapely.from_wkb(self._derived.column(query, *square)))

    def of_class(self, class_name: str) -> list[tuple[Square, Element]]:
        pieces, query = [], "SELECT x, y, shape, properties FROM pieces WHERE class = ? ORDER BY x, y, rowid"
        for x, y, wkb, text in self._derived.rows(query, class_name):
            properties = json.loads(text)
            piece = Element(shapely.from_wkb(wkb), class_name, properties.pop("confidence"), properties)
            pieces.append(((x, y), piece))
        return pieces
