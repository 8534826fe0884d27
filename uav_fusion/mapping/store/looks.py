"""What the second look saw in each cell, flight by flight."""

from collections.abc import Mapping, Sequence

from uav_fusion.mapping.plane import Square
from uav_fusion.mapping.store.derived import Derived


class LookStore:
    """A cell's look stays in use after its frames have changed, until the next replaces it."""

    def __init__(self, derived: Derived) -> None:
        self._derived = derived

    def mark_due(self, squares: Sequence[Square]) -> None:
        self._derived.write_each("DELETE FROM looked_cells WHERE x = ? AND y = ?", squares)

    def due(self) -> list[Square]:
        return self._derived.rows(
            "SELECT x, y FROM cells WHERE covered_m2 > 0 UNION SELECT x, y FROM work WHERE stage = 'merge'"
            " EXCEPT SELECT x, y FROM looked_cells"
        )

    def put(self, square: Square, png_by_flight: Mapping[int, bytes]) -> None:
        with self._derived.transaction() as db:
            db.execute("DELETE FROM looks WHERE x = ? AND y = ?", square)
            db.executemany(
                "INSERT INTO looks VALUES (?, ?, ?, ?)", [(*square, *row) for row in png_by_flight.items()]
            )
            db.execute("REPLACE INTO looked_cells VALUES (?, ?)", square)

    def within(self, flight: int, south_west: Square, north_east: Square) -> list[tuple[int, int, bytes]]:
        return self._derived.rows(
            "SELECT x, y, png FROM looks WHERE x >= ? AND y >= ? AND x <= ? AND y <= ? AND flight = ?"
            " ORDER BY x, y",
            *(*south_west, *north_east, flight),
        )

    def count(self) -> int:
        """Of the cells that have had a look."""
        return self._derived.value("SELECT count(*) FROM (SELECT DISTINCT x, y FROM looks)")
