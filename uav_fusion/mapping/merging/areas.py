"""Merge buildings, and the built-up areas that radar finds where no camera looked."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element
from uav_fusion.mapping.merging.witnesses import Sightings, Witness, grouped, vote
from uav_fusion.mapping.plane import Box, Grid, grown, joined
from uav_fusion.objects.buildings import building_elements
from uav_fusion.objects.shapes import moved, polygon_parts, polygons_of

_GSD_M = 0.25
_MAX_SIDE_PX = 2048
_CORE_INSET_M = 0.7
_SMALLEST_M2 = 6.0
_SMALLEST_BUILT_UP_M2 = 50.0


def _bodies(witness: Witness) -> np.ndarray:
    # OpenCV fills every pixel that an outline touches.
    return shapely.buffer(witness.shapes, -0.4 * _GSD_M, join_style="mitre")


def _cores(witness: Witness) -> np.ndarray:
    return shapely.buffer(witness.shapes, -_CORE_INSET_M, join_style="mitre")


def reach_of(witnesses: Sequence[Witness], scope: BaseGeometry) -> Box:
    """A box that takes in `scope`, and all the sightings that touch it."""
    box = scope.bounds
    for witness in witnesses:
        if len(touching := witness.shapes[shapely.intersects(scope, witness.shapes)]):
            box = joined(box, tuple(shapely.total_bounds(touching)))
    return box


def merged_buildings(witnesses: Sequence[Witness], scope: BaseGeometry, window: Box) -> list[Element]:
    """The buildings that touch `scope`, as far as they lie in `window`.

    The vote gives the roofs. A second vote, on shrunken outlines, parts houses that share a wall.
    """
    if not any(witness.elements for witness in witnesses):
        return []
    side_m = max(window[2] - window[0], window[3] - window[1])
    grid = Grid.around(grown(window, 2), _GSD_M * np.ceil(side_m / _GSD_M / _MAX_SIDE_PX))
    roofs, cores = vote(witnesses, grid, _bodies, _cores)
    if not cores.any():
        return []
    distances, labels = cv2.distanceTransformWithLabels((~cores).view(np.uint8), cv2.DIST_L2, 3)
    labels *= roofs & (distances * grid.gsd_m < 3 * _CORE_INSET_M)
    (rows, columns), _ = grid.part(grown(scope.bounds, 2))
    wanted = np.bincount(labels[rows, columns].ravel(), minlength=labels.max() + 1) > 0
    blobs = [
        Element(max(polygons_of(inside, (part[1].start, part[0].start)), key=lambda p: p.area), "building", 0)
        for label, part in enumerate(ndimage.find_objects(labels), 1)
        if wanted[label] and np.count_nonzero(inside := labels[part] == label) * grid.gsd_m**2 >= _SMALLEST_M2
    ]
    seen = shapely.transform(
        shapely.union_all([witness.frame.footprint for witness in witnesses]), grid.to_pixels
    )
    squared = moved(building_elements(blobs, np.zeros((0, 4)), grid.gsd_m, seen), grid.matrix)
    return _with_histories([e for e in squared if scope.intersects(e.shape)], Sightings(witnesses))


def merged_built_up(witnesses: Sequence[Witness], scope: BaseGeometry) -> list[Element]:
    """Cut to `scope`."""
    if scope.is_empty or not any(witness.elements for witness in witnesses):
        return []
    grid = Grid.around(grown(scope.bounds, 4), 1.0)
    areas = [
        Element(part, "built_up", 0, {"area_m2": round(part.area, 1)})
        for polygon in polygons_of(vote(witnesses, grid, _bodies)[0])
        for part in polygon_parts(
            shapely.transform(polygon.simplify(1.5), grid.to_metres).intersection(scope)
        )
        if part.area >= _SMALLEST_BUILT_UP_M2
    ]
    return _with_histories(areas, Sightings(witnesses))


def _with_histories(areas: list[Element], sightings: Sightings) -> list[Element]:
    """Each takes its other properties, such as the reasons, from the sighting most like it."""
    shapes = np.array([area.shape for area in areas], object)
    described = []
    for area, near in zip(areas, grouped(sightings.tree.query(shapes), len(areas)), strict=True):
        shared = shapely.area(shapely.intersection(area.shape, sightings.shapes[near]))
        sizes = shapely.area(sightings.shapes[near])
        if len(agreeing := near[shared > 0.3 * np.minimum(sizes, area.shape.area)]):
            likest = sightings.elements[near[np.argmax(shared / (sizes + area.shape.area - shared))]]
            confidence, history = sightings.summary(agreeing)
            properties = {**likest.properties, **area.properties, **history}
            described.append(Element(area.shape, area.class_name, confidence, properties))
    return described
