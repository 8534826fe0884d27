"""One layer's tiles."""

from uav_fusion.mapping.plane import Square
from uav_fusion.mapping.store.derived import Derived

EncodedTile = tuple[bytes | None, bytes | None]
"""A tile's mask (None when it is full) and its JPEG (None when it is empty)."""

QUICK = -1
"""The level of the quick look, whose squares are those of level 0."""

_IS = "layer = ? AND level = ? AND x = ? AND y = ?"


class TileStore:
    def __init__(self, derived: Derived, layer: str) -> None:
        self._derived, self._layer = derived, layer

    def clear(self) -> None:
        self._derived.write("DELETE FROM tiles WHERE layer = ?", self._layer)

    def get(self, level: int, square: Square) -> EncodedTile:
        rows = self._derived.rows(f"SELECT mask, jpeg FROM tiles WHERE {_IS}", self._layer, level, *square)
        return rows[0] if rows else (None, None)

    def has(self, square: Square) -> bool:
        """Whether it has been painted."""
        return bool(self._derived.rows(f"SELECT 1 FROM tiles WHERE {_IS}", self._layer, 0, *square))

    def put(self, level: int, square: Square, tile: EncodedTile) -> None:
        revision = self._derived.next_revision() if level <= 0 else 0
        self._derived.write(
            "REPLACE INTO tiles VALUES (?, ?, ?, ?, ?, ?, ?)", self._layer, level, *square, revision, *tile
        )

    def remove(self, level: int, square: Square) -> None:
        self._derived.write(f"DELETE FROM tiles WHERE {_IS}", self._layer, level, *square)

    def filled(self, level: int) -> set[Square]:
        query = "SELECT x >> ?1, y >> ?1 FROM tiles WHERE layer = ?2 AND level <= 0 AND jpeg IS NOT NULL"
        return set(self._derived.rows(query, level, self._layer))

    def changed(self, since: int) -> list[Square]:
        """On the finest level."""
        query = "SELECT DISTINCT x, y FROM tiles WHERE revision > ? AND +layer = ? AND +level <= 0"
        return self._derived.rows(query, since, self._layer)
