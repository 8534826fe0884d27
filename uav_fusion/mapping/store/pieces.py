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

    def replace(self, square: Square, pieces: Sequence[Element]) -> None:
        rows = {
            (
                *square,
                each.class_name,
                each.shape.wkb,
                dumps({"confidence": each.confidence, **each.properties}),
            )
            for each in pieces
        }
        with self._derived.transaction() as db:
            for row in rows ^ set(self._derived.rows("SELECT * FROM pieces WHERE x = ? AND y = ?", *square)):
                self._derived.note(f"{row[2]}_to_join", 1)
            db.execute("DELETE FROM pieces WHERE x = ? AND y = ?", square)
            db.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?)", sorted(rows))

    def have_changed(self, class_name: str) -> bool:
        return bool(self._derived.fact(f"{class_name}_to_join"))

    def mark_joined(self, class_name: str) -> None:
        self._derived.note(f"{class_name}_to_join", 0)

    def of_class(self, class_name: str) -> list[tuple[Square, Element]]:
        pieces, query = [], "SELECT x, y, shape, properties FROM pieces WHERE class = ? ORDER BY x, y, rowid"
        for x, y, wkb, text in self._derived.rows(query, class_name):
            properties = json.loads(text)
            piece = Element(shapely.from_wkb(wkb), class_name, properties.pop("confidence"), properties)
            pieces.append(((x, y), piece))
        return pieces
