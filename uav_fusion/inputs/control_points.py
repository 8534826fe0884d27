"""Control points and their marks in photos, from OpenDroneMap's gcp_list.txt."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from uav_fusion.inputs.photo_names import name_parts
from uav_fusion.inputs.survey_coordinates import places_of
from uav_fusion.inputs.survey_table import TableRow, read_table

_COLUMNS = ("x", "y", "z", "pixel x", "pixel y", "photo", "label")
_MAX_PIXEL = 100_000


@dataclass(frozen=True)
class ControlMark:
    """Where a point shows in `photo`, counting from its top left, as `row` of the file gives it."""

    photo: str
    x_px: float
    y_px: float
    row: int


@dataclass(frozen=True)
class ControlPoint:
    """`height_m` is on the file's own vertical datum."""

    name: str
    lon: float
    lat: float
    height_m: float | None
    marks: tuple[ControlMark, ...]


def read_control_points(path: Path) -> list[ControlPoint]:
    """In the file's order, each with a name of its own. Rows with the same coordinates are one point."""
    crs, rows = read_table(path, _COLUMNS, needed=6)
    rows_at = defaultdict(list)
    for row, place in zip(rows, places_of(crs, rows), strict=True):
        rows_at[place].append(row)
    labels = [next(filter(None, (row.fields.get("label") for row in own)), "") for own in rows_at.values()]
    taken, numbers = set(labels), itertools.count(1)
    points: dict[str, ControlPoint] = {}
    for label, (place, own) in zip(labels, rows_at.items(), strict=True):
        name = label or next(name for number in numbers if (name := f"point {number}") not in taken)
        while name in points:
            name += f" (row {own[0].number})"
        points[name] = ControlPoint(name, *place, _marks(own))
    return list(points.values())


def _marks(rows: list[TableRow]) -> tuple[ControlMark, ...]:
    """A row that is repeated counts once."""
    marks: dict[tuple[str, ...], ControlMark] = {}
    for row in rows:
        x_px, y_px = row.required("pixel x"), row.required("pixel y")
        if not (-1 <= x_px < _MAX_PIXEL and -1 <= y_px < _MAX_PIXEL):
            raise row.error(f"pixel ({x_px:g}, {y_px:g}) lies outside any photo")
        first = marks.setdefault(tuple(name_parts(row.photo)), ControlMark(row.photo, x_px, y_px, row.number))
        if math.hypot(first.x_px - x_px, first.y_px - y_px) > 2:
            raise row.error(f"row {first.row} marks the same point elsewhere in {row.photo[:60]}")
    return tuple(marks.values())
