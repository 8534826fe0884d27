"""Measure what was found against what the town really holds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from uav_fusion.geo import View
from uav_fusion.simulation.roofs import creases
from uav_fusion.simulation.town import Town

_EDGE_STEP_M = 0.3
_EDGE_REACH_M = 0.75
_EDGE_ANGLE_DEG = 12


def registration_error_px(transform: np.ndarray, reference: View, moving: View) -> float:
    """The RMS distance of `moving` pixels, once transformed, from their true place in `reference`."""
    pixels = np.mgrid[0.1:0.9:5j, 0.1:0.9:5j].reshape(2, -1).T * moving.size
    mapped = np.column_stack([pixels, np.ones(len(pixels))]) @ np.transpose(transform)
    errors = mapped[:, :2] / mapped[:, 2:] - reference.to_pixels(moving.to_lonlat(pixels))
    return math.sqrt((errors**2).sum(axis=1).mean())


@dataclass(frozen=True)
class MapScore:
    """A found building is right if it has an IoU of 0.5 with a true one that no other has claimed.

    `building_iou` is over all their area, `position_error_m` is the median distance between the centres of
    right pairs, and `road_coverage` is the share of the streets' length that was found. Each is NaN when
    there is nothing to measure it on.
    """

    buildings_found: int
    buildings_seen: int
    building_precision: float
    building_recall: float
    building_iou: float
    position_error_m: float
    road_coverage: float


class Truth:
    """A town's truth. Every `view` here is a true one, from `Drone.view`."""

    def __init__(self, town: Town) -> None:
        self._town = town

    def masks(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """Where a frame holds buildings, and where roads."""
        rows, columns = np.indices(view.size[::-1])
        east, north = self._metres(view, np.dstack([columns, rows])).T
        buildings, roads = (
            shapely.contains_xy(area, east, north).reshape(rows.shape)
            for area in (shapely.union_all(self._town.buildings), self._town.landscape.roadway)
        )
        return buildings, roads

    def lines_on_edges(self, lines: np.ndarray, view: View) -> np.ndarray:
        """For each of N×4 pixel segments, whether most of it runs along a wall, ridge, kerb, marking, bank or
        border. The edges of shadows and trees do not count."""
        ends = self._metres(view, lines).reshape(-1, 2, 2)
        spans = ends[:, 1] - ends[:, 0]
        samples = ends[:, :1] + np.linspace(0.05, 0.95, 9)[:, None] * spans[:, None]
        tree, directions = self._edges
        _, nearby = tree.query(samples, 12, distance_upper_bound=_EDGE_REACH_M)
        along = abs(np.einsum("nskd,nd->nsk", directions[nearby], spans))
        parallel = along > math.cos(math.radians(_EDGE_ANGLE_DEG)) * np.hypot(*spans.T)[:, None, None]
        return parallel.any(axis=2).mean(axis=1) > 0.5

    def score_map(self, features: Iterable[Mapping[str, Any]], views: Iterable[View]) -> MapScore:
        """Score GeoJSON features, in longitude and latitude, on the ground that `views` covered."""
        frame, streets = self._town.frame, self._town.landscape.streets
        seen = shapely.union_all([shapely.Polygon(frame.to_metres(view.footprint())) for view in views])
        shapes: dict[str, list[BaseGeometry]] = {"building": [], "road": []}
        for feature in features:
            if (kind := feature["properties"].get("class")) in shapes:
                in_metres = shapely.transform(shape(feature["geometry"]), frame.to_metres)
                shapes[kind].append(shapely.make_valid(in_metres))
        found, true = (
            [outline for outline in outlines if outline.area and seen.contains(outline.centroid)]
            for outlines in (shapes["building"], self._town.buildings)
        )
        offsets_m = {
            index: outline.centroid.distance(true[index].centroid)
            for outline in found
            for index in np.flatnonzero(shapely.intersects(outline, true))
            if _iou(outline, true[index]) >= 0.5
        }
        # A road may be reported as its area or as its centre line.
        roads = shapely.union_all([road.buffer(1 if road.area else 3) for road in shapes["road"]])
        centre_lines = shapely.union_all([street.centre_line for street in streets]) & seen
        return MapScore(
            buildings_found=len(found),
            buildings_seen=len(true),
            building_precision=_share(len(offsets_m), len(found)),
            building_recall=_share(len(offsets_m), len(true)),
            building_iou=_iou(shapely.union_all(found) & seen, shapely.union_all(true) & seen),
            position_error_m=float(np.median(list(offsets_m.values()))) if offsets_m else math.nan,
            road_coverage=_share((centre_lines & roads).length, centre_lines.length),
        )

    def _metres(self, view: View, pixels: np.ndarray) -> np.ndarray:
        return self._town.frame.to_metres(view.to_lonlat(pixels))

    @cached_property
    def _edges(self) -> tuple[cKDTree, np.ndarray]:
        """Points along every true edge, and their unit directions with one more of zero for "no point"."""
        town, landscape = self._town, self._town.landscape
        areas = [landscape.roadway, landscape.corridor, landscape.river, *landscape.fields, *town.buildings]
        areas += [area for plot in town.plots for area in (plot.ground, *plot.paving)]
        areas += [landscape.bridges, *(bay.centred_box(4.6, 2.2) for plot in town.plots for bay in plot.bays)]
        lines = [line for wing in town.wings for line in creases(wing)]
        lines += [street.centre_line for street in landscape.streets if street.is_main]
        lines += list(shapely.get_rings(shapely.get_parts(areas)))
        points, owners = shapely.get_coordinates(shapely.segmentize(lines, _EDGE_STEP_M), return_index=True)
        steps = np.diff(points, axis=0)
        kept = (owners[1:] == owners[:-1]) & steps.any(axis=1)
        directions = steps[kept] / np.hypot(*steps[kept].T)[:, None]
        return cKDTree(points[:-1][kept]), np.vstack([directions, (0, 0)])


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _iou(first: BaseGeometry, second: BaseGeometry) -> float:
    return _share((first & second).area, (first | second).area)
