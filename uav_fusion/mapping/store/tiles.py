"""One layer's tiles, and those that are stale."""

from collections.abc import Iterable

from uav_fusion.mapping.plane import Square
from uav_fusion.mapping.store.derived import Derived

EncodedTile = tuple[bytes | None, bytes | None]
"""A tile's mask (None when it is full) and its JPEG (None when it is empty)."""


class TileStore:
    def __init__(self, derived: Derived, layer: str) -> None:
        self._derived, self._layer = derived, layer

    def clear(self) -> None:
        for table in ("tiles", "stale_tiles"):
            self._derived.write(f"DELETE FROM {table} WHERE layer = ?", self._layer)

    def mark_stale(self, level: int, squares: Iterable[Square]) -> None:
        rows = [(self._layer, level, x, y) for x, y in squares]
        self._derived.write_each("INSERT OR IGNORE INTO stale_tiles VALUES (?, ?, ?, ?)", rows)

    def stale(self, level: int, most: int) -> list[Square]:
        """Those that have waited longest."""
        query = "SELECT x, y FROM stale_tiles WHERE layer = ? AND level = ? ORDER BY rowid LIMIT ?"
        return self._derived.rows(query, self._layer, level, most)

    def put(self, level: int, square: Square, tile: EncodedTile) -> None:
        derived, place = self._derived, (self._layer, level, *square)
        revision = derived.next_revision()
        derived.write("REPLACE INTO tiles VALUES (?, ?, ?, ?, ?, ?, ?)", *place, revision, *tile)
        derived.write("DELETE FROM stale_tiles WHERE layer = ? AND level = ? AND x = ? AND y = ?", *place)

    def within(
        self, level: int, south_west: Square, north_east: Square
    ) -> list[tuple[int, int, bytes, bytes]]:
        """The column, row, mask and JPEG of each tile there that holds something."""
        return self._derived.rows(
            "SELECT x, y, mask, jpeg FROM tiles WHERE layer = ? AND level = ?"
            " AND x >= ? AND y >= ? AND x <= ? AND y <= ? AND jpeg IS NOT NULL",
            *(self._layer, level, *south_west, *north_east),
        )

    def filled(self, level: int) -> list[Square]:
        query = "SELECT x, y FROM tiles WHERE layer = ? AND level = ? AND jpeg IS NOT NULL"
        return self._derived.rows(query, self._layer, level)

    def changed(self, since: int) -> list[Square]:
        """On the finest level."""
        query = "SELECT x, y FROM tiles WHERE revision > ? AND +layer = ? AND level = 0"
        return self._derived.rows(query, since, self._layer)
