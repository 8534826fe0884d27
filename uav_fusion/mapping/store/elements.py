"""The merged elements, under ids that last."""

import json
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element, shapes_of
from uav_fusion.elements.element import LIKELY
from uav_fusion.elements.geojson import dumps, feature_collection
from uav_fusion.mapping.plane import Bounds, Square, enclose, grow
from uav_fusion.mapping.store.derived import TOUCHES, Derived
from uav_fusion.mapping.store.pieces import IN_PIECES

_SAME_PLACE_M = 0.1
_WITHDRAWN_KEPT = 2000
# Paths have no area to share, so their boxes are widened and compared.
_PATH_PADDING_M = 2.0
_LEAST_LIKENESS = {"line": 0.4, "road": 0.15}
_LEAST_AREA_LIKENESS = 0.03


@dataclass(frozen=True)
class _Stored:
    id: int
    class_name: str
    withdrawn: bool
    shape: BaseGeometry
    properties: str


def _unpack(rows: Sequence[tuple[Any, ...]]) -> list[_Stored]:
    shapes = shapely.from_wkb([row[3] for row in rows])
    return [_Stored(row[0], row[1], row[2], shape, row[4]) for row, shape in zip(rows, shapes, strict=True)]


def _footings(shapes: np.ndarray) -> np.ndarray:
    padded = shapely.box(*(shapely.bounds(shapes) + np.array([-1, -1, 1, 1]) * _PATH_PADDING_M).T)
    return np.where(shapely.area(shapes) > 0, shapes, padded)


def _match_ids(new: Sequence[Element], old: Sequence[_Stored]) -> dict[int, _Stored]:
    """For each new element that has one, the stored one whose id it takes. The likest pairs go first."""
    if not (new and old):
        return {}
    ours, theirs = (_footings(shapes_of(side)) for side in (new, old))
    mine, other = shapely.STRtree(theirs).query(ours)
    same_class = np.array([e.class_name for e in new])[mine] == np.array([s.class_name for s in old])[other]
    mine, other = mine[same_class], other[same_class]
    boxes = shapely.bounds(ours[mine]), shapely.bounds(theirs[other])
    shared = (np.minimum(*boxes)[:, 2:] - np.maximum(*boxes)[:, :2]).prod(axis=1)
    has_area = np.array([element.shape.area > 0 for element in new])[mine]
    shared[has_area] = shapely.area(shapely.intersection(ours[mine[has_area]], theirs[other[has_area]]))
    likeness = shared / (shapely.area(ours[mine]) + shapely.area(theirs[other]) - shared)
    least = np.array([_LEAST_LIKENESS.get(element.class_name, _LEAST_AREA_LIKENESS) for element in new])[mine]
    # An element that is on the map keeps its id before a withdrawn one gets it back.
    rank = np.array([stored.withdrawn for stored in old])[other] - likeness
    matches: dict[int, _Stored] = {}
    taken = set()
    for pair in np.flatnonzero(likeness >= least)[np.argsort(rank[likeness >= least], kind="stable")]:
        if mine[pair] not in matches and other[pair] not in taken:
            matches[int(mine[pair])] = old[other[pair]]
            taken.add(other[pair])
    return matches


class ElementStore:
    """A withdrawn element keeps its row a while, for readers to see. An area can get its id back."""

    def __init__(self, derived: Derived) -> None:
        self._derived = derived

    def _stored(self, box: Bounds, condition: str = "1") -> list[_Stored]:
        rows = self._derived.rows(
            "SELECT id, class, withdrawn, shape, properties FROM element_boxes CROSS JOIN elements USING (id)"
            f" WHERE {TOUCHES} AND {condition} ORDER BY id",
            *box,
        )
        return _unpack(rows)

    def of_class(self, class_name: str, *, with_withdrawn: bool = False) -> list[_Stored]:
        rows = self._derived.rows(
            "SELECT id, class, withdrawn, shape, properties FROM elements"
            " WHERE withdrawn IN (0, ?) AND class = ? ORDER BY id",
            *(with_withdrawn, class_name),
        )
        return _unpack(rows)

    def reach_of_buildings(self, cell: Bounds) -> BaseGeometry:
        """The cell, and the whole of each building that touches it."""
        square, known = shapely.box(*cell), self._stored(cell, "class = 'building' AND NOT withdrawn")
        crossing = [stored.shape for stored in known if square.overlaps(stored.shape)]
        return shapely.union_all([square, *shapely.buffer(crossing, -0.5)]) if crossing else square

    def replace(self, cell: Bounds, found: Sequence[Element], *, lines: bool = False) -> None:
        """Make `found` the cell's `lines`, or else its other elements, but for those that come in pieces."""
        shapes = np.array([shapely.box(*cell), *(element.shape for element in found)], object)
        around = enclose(grow(cell, _PATH_PADDING_M), tuple(shapely.total_bounds(shapes)))
        old = self._stored(around, "class = 'line'" if lines else f"class NOT IN {('line', *IN_PIECES)}")
        owned = self._owned(old, cell, [each.shape for each in found if each.class_name == "building"])
        # Paths end at the cell's edge, so the next cell's are not ours to take.
        old = [each for each in old if each.id in owned or each.withdrawn or each.class_name == "building"]
        self._write(found, old, owned)

    def replace_class(self, class_name: str, found: Sequence[Element]) -> None:
        """Make `found` all of the mission's elements of one class."""
        old = self.of_class(class_name, with_withdrawn=True)
        self._write(found, old, {stored.id for stored in old if not stored.withdrawn})

    def _write(self, found: Sequence[Element], old: Sequence[_Stored], owned: set[int]) -> None:
        """Only what differs gets a new revision. What is `owned` and not found again is withdrawn."""
        matches, revision = _match_ids(found, old), self._derived.next_revision()
        fresh_id = self._derived.fact("last_id") + 1
        changed = []
        # To the percent that people are shown, so that totals, exports and the page agree on what is likely.
        for index, element in enumerate(
            replace(each, confidence=round(each.confidence, 2)) for each in found
        ):
            text = dumps({"confidence": element.confidence, **element.properties})
            if not (match := matches.get(index)):
                changed.append((fresh_id, element, text))
                fresh_id += 1
            elif (
                match.withdrawn
                or match.properties != text
                or not match.shape.equals_exact(element.shape, _SAME_PLACE_M)
            ):
                changed.append((match.id, element, text))
        features = feature_collection([element for _, element, _ in changed], self._derived.plane.to_lonlat)[
            "features"
        ]
        with self._derived.transaction() as db:
            for (key, element, text), feature in zip(changed, features, strict=True):
                feature["id"] = feature["properties"]["id"] = key
                row = key, element.class_name, revision, element.shape.length, element.shape.wkb, text
                db.execute("REPLACE INTO elements VALUES (?, ?, 0, ?, ?, ?, ?, ?)", (*row, dumps(feature)))
                self._derived.put_box("element_boxes", key, element.shape.bounds)
            self._derived.note("last_id", fresh_id - 1)
            gone = owned - {match.id for match in matches.values()}
            for stored in (stored for stored in old if stored.id in gone):
                db.execute(
                    "UPDATE elements SET withdrawn = 1, revision = ?, feature = NULL WHERE id = ?",
                    (revision, stored.id),
                )
                # Paths come and go too often for all to be kept in mind.
                if not stored.shape.area:
                    self._derived.put_box("element_boxes", stored.id, None)
            if gone:
                self.forget_withdrawn()

    @staticmethod
    def _owned(old: Sequence[_Stored], cell: Bounds, buildings: Sequence[BaseGeometry]) -> set[int]:
        """The ids that this cell answers for: buildings that it touches, and others by their middles."""
        shown = [stored for stored in old if not stored.withdrawn]
        shapes = shapes_of(shown)
        middles = shapely.get_coordinates(shapely.centroid(shapes))
        is_building = np.array([stored.class_name == "building" for stored in shown], bool)
        owned = ((middles >= cell[:2]) & (middles < cell[2:])).all(axis=1)
        owned[is_building] = shapely.intersects(shapely.box(*cell), shapes[is_building])
        inner_points = shapely.point_on_surface(shapes[is_building])
        swallowed, _ = shapely.STRtree(buildings).query(inner_points, "within")
        owned[np.flatnonzero(is_building)[swallowed]] = True
        return {stored.id for stored, is_owned in zip(shown, owned, strict=True) if is_owned}

    def since(self, revision: int, classes: Collection[str] | None) -> tuple[list[dict[str, Any]], list[int]]:
        """The features that changed after `revision`, and the ids withdrawn since."""
        rows = self._derived.rows(
            "SELECT id, class, feature FROM elements WHERE revision > ?1 AND (?1 OR NOT withdrawn)", revision
        )
        rows = sorted(row for row in rows if classes is None or row[1] in classes)
        features = json.loads(f"[{','.join(text for *_, text in rows if text)}]")
        return features, [key for key, _, text in rows if not text]

    def totals(self) -> dict[str, Any]:
        """Objects count only if they are likely. A line's confidence is a ranking, so all of those count."""
        rows = self._derived.rows(
            "SELECT class,"
            " coalesce(json_extract(properties, '$.kind'), json_extract(properties, '$.status')),"
            " count(*), total(length_m), total(json_extract(properties, '$.area_m2')) FROM elements"
            " WHERE withdrawn = 0 AND class IN ('building', 'road', 'water', 'change', 'known_building')"
            " AND json_extract(properties, '$.confidence') >= ? GROUP BY 1, 2",
            LIKELY,
        )
        counts, lengths_m, areas_m2 = (Counter[str]() for _ in range(3))
        for name, kind, count, length_m, area_m2 in rows:
            counts[name] += count
            lengths_m[name] += length_m
            areas_m2[kind if name == "change" else name] += area_m2
        return {
            "buildings": counts["building"],
            "road_length_m": round(lengths_m["road"]),
            "water_ha": round(areas_m2["water"] / 1e4, 2),
            "flooded_ha": round(areas_m2["flooded"] / 1e4, 2),
            "lines": self._derived.value(
                "SELECT count(*) FROM elements WHERE withdrawn = 0 AND class = 'line'"
            ),
            "changes": counts["change"],
            "known_buildings": {
                status: count for name, status, count, *_ in rows if name == "known_building"
            },
        }

    def covered_m2(self) -> float:
        return self._derived.value("SELECT total(covered_m2) FROM cells")

    def mark_merged(self, square: Square, covered_m2: float) -> None:
        self._derived.write("REPLACE INTO cells VALUES (?, ?, ?)", *square, covered_m2)

    def merged_among(self, squares: Sequence[Square]) -> list[Square]:
        return [
            each for each in squares if self._derived.rows("SELECT 1 FROM cells WHERE x = ? AND y = ?", *each)
        ]

    def forget_withdrawn(self) -> None:
        """All but the latest. A reader that is further behind than those must then start afresh."""
        derived = self._derived
        if derived.value("SELECT count(*) FROM elements WHERE withdrawn = 1") > 2 * _WITHDRAWN_KEPT:
            query = (
                "SELECT revision FROM elements WHERE withdrawn = 1 ORDER BY revision DESC LIMIT 1 OFFSET ?"
            )
            old, revision = (
                "FROM elements WHERE withdrawn = 1 AND revision <= ?",
                derived.value(query, _WITHDRAWN_KEPT),
            )
            derived.write(f"DELETE FROM element_boxes WHERE id IN (SELECT id {old})", revision)
            derived.write(f"DELETE {old}", revision)
            derived.note("whole_since", revision)
