"""What the operator has laid on the map: the area to be covered, and overlays."""

from typing import NamedTuple

from uav_fusion.mapping.store.database import Database

# A mission has this table only once it has been given a layer. An id is never used again.
_TABLE = """
CREATE TABLE IF NOT EXISTS layers (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, name TEXT NOT NULL, geojson TEXT NOT NULL)
"""


class StoredLayer(NamedTuple):
    id: int
    kind: str
    name: str


class LayerStore:
    """A layer never changes: a new version gets a new id. Its GeoJSON carries a `format_version`."""

    def __init__(self, records: Database) -> None:
        self._records = records

    def all(self) -> list[StoredLayer]:
        if not self._records.has_table("layers"):
            return []
        return [
            StoredLayer(*row) for row in self._records.rows("SELECT id, kind, name FROM layers ORDER BY id")
        ]

    def of_kind(self, kind: str) -> list[StoredLayer]:
        return [layer for layer in self.all() if layer.kind == kind]

    def geojson(self, key: int) -> str | None:
        if not self._records.has_table("layers"):
            return None
        return self._records.value("SELECT geojson FROM layers WHERE id = ?", key)

    def put(self, kind: str, name: str, geojson: str) -> None:
        """In place of any of that kind and name."""
        with self._records.transaction() as db:
            db.execute(_TABLE)
            db.execute("DELETE FROM layers WHERE kind = ? AND name = ?", (kind, name))
            db.execute("INSERT INTO layers VALUES (NULL, ?, ?, ?)", (kind, name, geojson))

    def remove(self, key: int) -> None:
        if self._records.has_table("layers"):
            self._records.write("DELETE FROM layers WHERE id = ?", key)
