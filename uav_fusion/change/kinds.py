"""Each kind of change, in the pixels of a pair's grid."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely

from uav_fusion.change.image_pair import ImagePair
from uav_fusion.elements import Element
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.roads.surface import sample_at
from uav_fusion.objects.roads.tracing import stretches
from uav_fusion.objects.search import FoundObjects
from uav_fusion.objects.shapes import frame_box, mask_of, pixels_in, polygons_of

_SMALLEST_BUILDING_M2 = 20.0
_SHORTEST_COVER_M = 8.0
# Edges that correlate this well are the same thing under other light.
_UNCHANGED = 0.6
_RECOLOURED = 0.8


def changed_buildings(pair: ImagePair, before: FoundObjects, after: FoundObjects) -> list[Element]:
    """Rubble can pass for a new roof, so nothing appears where a building stood."""
    destroyed = _lacking(pair, before.of("building"), after.roofs, "building_destroyed")
    stood = np.maximum(before.roofs, mask_of((change.shape for change in destroyed), size_of(pair.valid)))
    new = [each for each in after.of("building") if _mean_in(stood, each.shape) < 0.3]
    return destroyed + _lacking(pair, new, before.roofs, "building_appeared")


def _mean_in(values: np.ndarray, shape: shapely.Polygon) -> float:
    window, inside = pixels_in(shape, size_of(values))
    return float(values[window][inside].mean()) if inside.any() else 0.0


def _lacking(
    pair: ImagePair, buildings: Sequence[Element], other_date: np.ndarray, kind: str
) -> list[Element]:
    """Those of one date's buildings that the other date lacks. `other_date` is its chance of a roof."""
    found = []
    for building in buildings:
        if (
            building.properties["area_m2"] < _SMALLEST_BUILDING_M2
            or _mean_in(pair.valid, building.shape) < 0.8
        ):
            continue
        roof, likeness = _mean_in(other_date, building.shape), pair.likeness(building.shape)
        absence = 1 / (1 + np.exp(4 * roof + 10 * likeness - 5.5))
        if likeness < _UNCHANGED and absence * building.confidence > 0.3:
            properties = {"kind": kind} | {name: building.properties[name] for name in ("area_m2", "cut")}
            found.append(Element(building.shape, "change", float(absence * building.confidence), properties))
    return found


def covered_roads(pair: ImagePair, before: FoundObjects, after: FoundObjects) -> list[Element]:
    """Stretches whose surface showed before, and now has another colour and other edges."""
    shown = (road.shape.buffer(4 / pair.gsd_m, 2) for road in after.of("road") if road.properties["observed"])
    # Smoke and new asphalt change the colour too, so where a road still shows it takes more.
    needed = np.where(mask_of(shown, size_of(pair.valid)), 2 * _RECOLOURED, _RECOLOURED)
    covered = (pair.colour_change > needed) & (pair.local_likeness < _UNCHANGED)
    found, shortest = [], round(_SHORTEST_COVER_M / pair.gsd_m)
    for road in before.of("road"):
        if not road.properties["observed"] or road.shape.length < shortest:
            continue
        points = shapely.get_coordinates(
            shapely.line_interpolate_point(road.shape, np.arange(road.shape.length))
        )
        # Most of the width must be covered, which a vehicle or a crown's edge does not do.
        normals = np.gradient(points, axis=0)[:, ::-1] * (1, -1)
        offsets = np.linspace(-0.35, 0.35, 5) * road.properties["width_m"] / pair.gsd_m
        shares = sample_at(covered, points[:, None] + offsets[:, None] * normals[:, None]).mean(axis=1)
        for start, stop, is_covered in stretches(shares > 0.7, shortest):
            if is_covered and stop - start >= shortest:
                line = shapely.LineString(points[start : stop + 1]).simplify(0.5)
                cut = line.distance(frame_box(size_of(pair.valid)).boundary) < 2
                properties = {"kind": "road_covered", "width_m": road.properties["width_m"], "cut": cut}
                confidence = road.confidence * float(shares[start : stop + 1].mean())
                found.append(Element(line, "change", confidence, properties))
    return found


def changed_areas(pair: ImagePair, buildings: Sequence[Element], smallest_m2: float) -> list[Element]:
    """Ground with another colour and other edges, as after a flood or a fire, apart from `buildings`."""
    size = size_of(pair.valid)
    changed = (pair.colour_change > _RECOLOURED) & (pair.local_likeness < _UNCHANGED)
    changed &= ~mask_of((building.shape.buffer(2 / pair.gsd_m, 2) for building in buildings), size)
    share = cv2.GaussianBlur(changed.astype(np.float32), (0, 0), 3 / pair.gsd_m)
    smallest_px, found = smallest_m2 / pair.gsd_m**2, []
    for patch in polygons_of((share > 0.5) & pair.valid):
        if patch.area >= smallest_px:
            islands = [ring for ring in patch.interiors if shapely.Polygon(ring).area > smallest_px / 4]
            shape = shapely.Polygon(patch.exterior, islands).simplify(1 / pair.gsd_m)
            properties = {"kind": "area_changed", "area_m2": round(shape.area * pair.gsd_m**2, 1)}
            properties["cut"] = patch.intersects(frame_box(size).boundary)
            found.append(Element(shape, "change", _mean_in(changed, patch), properties))
    return found
