"""Compare each flight with what was there before, in one window of ground."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
import shapely

from uav_fusion.change.comparison import objects_of
from uav_fusion.change.image_pair import ImagePair
from uav_fusion.change.kinds import find_changes
from uav_fusion.elements import Element
from uav_fusion.imaging.resizing import size_of
from uav_fusion.mapping.merging.evidence import Evidence, over
from uav_fusion.mapping.merging.pieces import is_building
from uav_fusion.mapping.merging.voting import history_of
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier, as_picture
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.plane import Bounds, GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store.records import Flight
from uav_fusion.objects.search import FoundObjects, ObjectSearch, grid_of
from uav_fusion.objects.shapes import mean_in, transform_elements, with_properties
from uav_fusion.settings.objects import ChangeSettings

_FINEST_CHANGE_M = 0.3
_LEAST_SHARED_M2 = 100
# At a flight's rim there is one oblique view, and the map is at its least sure.
_RIM_M = 5.0
_SETTINGS = ChangeSettings()


def changes_in(
    window: Bounds,
    flight: Flight,
    before: Sequence[PosedFrame],
    after: Sequence[PosedFrame],
    evidence: Evidence,
    orthorectifier: Orthorectifier,
) -> list[Element]:
    """What the frames `after`, of `flight`, show differently from those `before`, which are oldest first."""
    then, now = (shapely.union_all([frame.footprint for frame in frames]) for frames in (before, after))
    if then.intersection(now).intersection(shapely.box(*window)).area < _LEAST_SHARED_M2:
        return []
    coarser_m = max(min(frame.picture_gsd_m for frame in frames) for frames in (before, after))
    grid = GroundGrid.around(window, max(_FINEST_CHANGE_M, coarser_m), STEP_PX)
    search, evidence = ObjectSearch.plan(grid.gsd_m, _SETTINGS), evidence.on(grid)
    old, new = (
        _without_rim(orthorectifier.orthorectify(frames, grid), grid.gsd_m) for frames in (before, after)
    )
    pair = ImagePair(*(grid_of(picture, grid.gsd_m).at(search.working_gsd_m) for picture in (old, new)))
    if pair.valid.sum() <= 256:
        return []
    earlier, later = (
        _revised(found, evidence, list(dict.fromkeys(frame.flight for frame in frames)))
        for found, frames in zip(objects_of(pair, search), (before, after), strict=True)
    )
    found = find_changes(pair, earlier, later, _SETTINGS.min_area_m2)
    return [
        with_properties(change, flight=flight.name, **history_of(viewers))
        for change in transform_elements(found, grid.matrix @ pair.after.to_image)
        if not (is_building(change) and change.properties["cut"])
        and (viewers := [frame for frame in after if frame.footprint.intersects(change.shape)])
    ]


def _without_rim(rgba: np.ndarray, gsd_m: float) -> np.ndarray:
    rgba[..., 3] = cv2.erode(rgba[..., 3], np.ones((2 * round(_RIM_M / gsd_m) + 1,) * 2, np.uint8))
    return as_picture(rgba)


def _revised(found: FoundObjects, evidence: Evidence, flights: Sequence[int]) -> FoundObjects:
    """One search of the mosaic, corrected by the many votes and the second look wherever there are any."""
    roofs, water = (
        cv2.resize(evidence.latest(flights, name), size_of(found.roofs)) for name in ("building", "water")
    )
    elements = [
        replace(each, confidence=float(np.fmin(each.confidence, mean_in(roofs, each.shape))))
        if each.class_name == "building"
        else each
        for each in found.elements
    ]
    # Any sign of a roof speaks against calling a building new, or destroyed.
    return FoundObjects(elements, np.fmax(found.roofs, roofs), over(found.water, water))
