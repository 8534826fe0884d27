"""Frames' features, and the tie points between frames."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from uav_fusion.mapping.store.derived import Derived
from uav_fusion.mapping.tie_points import KeyPair, TiePoints

_AMONG = "IN (SELECT value FROM json_each(?1))"


class TieStore:
    def __init__(self, derived: Derived) -> None:
        self._derived = derived

    def put_features(self, key: int, data: bytes) -> None:
        self._derived.write("REPLACE INTO features VALUES (?, ?)", key, data)

    def drop_features(self, key: int) -> None:
        self._derived.write("DELETE FROM features WHERE frame = ?", key)

    def features(self, key: int) -> bytes | None:
        return self._derived.value("SELECT data FROM features WHERE frame = ?", key)

    def put(self, pair: KeyPair, tie: TiePoints | None) -> None:
        """None records that the pair was tried."""
        self._derived.write("REPLACE INTO ties VALUES (?, ?, NULL, ?)", *pair, tie and tie.to_bytes())

    def forget_failures(self, key: int) -> None:
        self._derived.write("DELETE FROM ties WHERE (first = ?1 OR second = ?1) AND data IS NULL", key)

    def tried_with(self, key: int) -> set[int]:
        return set(
            self._derived.column("SELECT first + second - ?1 FROM ties WHERE first = ?1 OR second = ?1", key)
        )

    def seams_m(self, pairs: Collection[KeyPair]) -> list[float]:
        seams_m = (
            self._derived.value("SELECT seam_m FROM ties WHERE first = ? AND second = ?", *pair)
            for pair in pairs
        )
        return [seam_m for seam_m in seams_m if seam_m is not None]

    def was_tried(self, pair: KeyPair) -> bool:
        return bool(self._derived.rows("SELECT 1 FROM ties WHERE first = ? AND second = ?", *pair))

    def of(self, keys: Collection[int]) -> dict[KeyPair, TiePoints]:
        return {(a, b): TiePoints.from_bytes(data) for a, b, data in self._rows("data", keys)}

    def partners(self, keys: Collection[int]) -> set[int]:
        """The frames that share tie points with those of `keys`."""
        return {key for row in self._rows("0", keys) for key in row[:2]} - set(keys)

    def _rows(self, column: str, keys: Collection[int]) -> list[tuple[Any, ...]]:
        """Redundant frames not among `keys` are left out, but for the few that a SAR frame hangs by."""
        return self._derived.rows(
            f"SELECT first, second, {column} FROM ties"
            " CROSS JOIN poses AS a ON a.frame = first CROSS JOIN poses AS b ON b.frame = second"
            f" WHERE (first {_AMONG} OR second {_AMONG}) AND data IS NOT NULL"
            f" AND (NOT a.redundant OR first {_AMONG} OR a.sensor != b.sensor)"
            f" AND (NOT b.redundant OR second {_AMONG})"
            " ORDER BY first, second",
            json.dumps(list(keys)),
        )

    def put_seams(self, seams_m: Mapping[KeyPair, float]) -> None:
        rows = [(seam_m, *pair) for pair, seam_m in seams_m.items()]
        self._derived.write_each("UPDATE ties SET seam_m = ? WHERE first = ? AND second = ?", rows)

    def latest_seams_m(self, most: int) -> list[float]:
        query = "SELECT seam_m FROM ties WHERE seam_m IS NOT NULL ORDER BY rowid DESC LIMIT ?"
        return self._derived.column(query, most)
