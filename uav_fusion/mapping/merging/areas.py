"""Merge buildings, and the built-up areas that radar finds where no camera looked."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely
from scipy import ndimage
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element, shapes_of
from uav_fusion.mapping.merging.voting import Detections, PooledDetections, group_hits, vote
from uav_fusion.mapping.plane import Bounds, GroundGrid, enclose, grow
from uav_fusion.objects.buildings.footprints import building_elements
from uav_fusion.objects.shapes import polygon_parts, polygons_of, transform_elements

_GSD_M = 0.25
_MAX_SIDE_PX = 2048
_CORE_INSET_M = 0.7
_SMALLEST_M2 = 6.0
_SMALLEST_BUILT_UP_M2 = 50.0


def _bodies(voter: Detections) -> np.ndarray:
    # OpenCV fills every pixel that an outline touches.
    return shapely.buffer(voter.shapes, -0.4 * _GSD_M, join_style="mitre")


def _cores(voter: Detections) -> np.ndarray:
    return shapely.buffer(voter.shapes, -_CORE_INSET_M, join_style="mitre")


def reach_of(voters: Sequence[Detections], scope: BaseGeometry) -> Bounds:
    """A box that takes in `scope`, and all the detections that touch it."""
    box = scope.bounds
    for voter in voters:
        if len(touching := voter.shapes[shapely.intersects(scope, voter.shapes)]):
            box = enclose(box, tuple(shapely.total_bounds(touching)))
    return box


def merge_buildings(voters: Sequence[Detections], scope: BaseGeometry, window: Bounds) -> list[Element]:
    """The buildings that touch `scope`, as far as they lie in `window`.

    The vote gives the roofs. A second vote, on shrunken outlines, parts houses that share a wall.
    """
    if not any(voter.elements for voter in voters):
        return []
    side_m = max(window[2] - window[0], window[3] - window[1])
    grid = GroundGrid.around(grow(window, 2), _GSD_M * np.ceil(side_m / _GSD_M / _MAX_SIDE_PX))
    roofs, cores = vote(voters, grid, _bodies, _cores)
    if not cores.any():
        return []
    distances, labels = cv2.distanceTransformWithLabels((~cores).view(np.uint8), cv2.DIST_L2, 3)
    labels *= roofs & (distances * grid.gsd_m < 3 * _CORE_INSET_M)
    (rows, columns), _ = grid.part(grow(scope.bounds, 2))
    wanted = np.bincount(labels[rows, columns].ravel(), minlength=labels.max() + 1) > 0
    blobs = [
        Element(max(polygons_of(inside, (part[1].start, part[0].start)), key=lambda p: p.area), "building", 0)
        for label, part in enumerate(ndimage.find_objects(labels), 1)
        if wanted[label] and np.count_nonzero(inside := labels[part] == label) * grid.gsd_m**2 >= _SMALLEST_M2
    ]
    seen = shapely.transform(shapely.union_all([voter.frame.footprint for voter in voters]), grid.to_pixels)
    squared = transform_elements(building_elements(blobs, np.zeros((0, 4)), grid.gsd_m, seen), grid.matrix)
    return _with_histories([e for e in squared if scope.intersects(e.shape)], PooledDetections(voters))


def merge_built_up(voters: Sequence[Detections], scope: BaseGeometry) -> list[Element]:
    """Cut to `scope`."""
    if scope.is_empty or not any(voter.elements for voter in voters):
        return []
    grid = GroundGrid.around(grow(scope.bounds, 4), 1.0)
    areas = [
        Element(part, "built_up", 0, {"area_m2": round(part.area, 1)})
        for polygon in polygons_of(vote(voters, grid, _bodies)[0])
        for part in polygon_parts(
            shapely.transform(polygon.simplify(1.5), grid.to_metres).intersection(scope)
        )
        if part.area >= _SMALLEST_BUILT_UP_M2
    ]
    return _with_histories(areas, PooledDetections(voters))


def _with_histories(areas: list[Element], pooled: PooledDetections) -> list[Element]:
    """Each takes its other properties, such as the reasons, from the detection most like it."""
    shapes = shapes_of(areas)
    described = []
    for area, near in zip(areas, group_hits(pooled.tree.query(shapes), len(areas)), strict=True):
        shared = shapely.area(shapely.intersection(area.shape, pooled.shapes[near]))
        sizes = shapely.area(pooled.shapes[near])
        if len(agreeing := near[shared > 0.3 * np.minimum(sizes, area.shape.area)]):
            likest = pooled.elements[near[np.argmax(shared / (sizes + area.shape.area - shared))]]
            confidence, history = pooled.summary(agreeing)
            properties = {**likest.properties, **area.properties, **history}
            described.append(Element(area.shape, area.class_name, confidence, properties))
    return described
