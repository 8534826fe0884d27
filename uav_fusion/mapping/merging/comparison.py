"""What the pictures add to merged elements: the radar's support, and the changes between flights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from uav_fusion.change import changes
from uav_fusion.elements import Element
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier, as_picture
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.plane import Bounds, GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store.records import Flight
from uav_fusion.messages.frame import utc_text
from uav_fusion.objects import radar_support
from uav_fusion.objects.shapes import transform_elements

_FINEST_SAR_M = 0.25
_FINEST_CHANGE_M = 0.3
_LEAST_SHARED_M2 = 100


def with_radar_support(
    buildings: list[Element], sar_frames: Sequence[PosedFrame], window: Bounds, orthorectifier: Orthorectifier
) -> list[Element]:
    if not (buildings and sar_frames):
        return buildings
    finest_m = min(frame.picture_gsd_m for frame in sar_frames)
    gsd_m = max(_FINEST_SAR_M, finest_m, (window[2] - window[0]) / 2048)
    grid = GroundGrid.around(window, gsd_m, STEP_PX)
    supported = radar_support(
        transform_elements(buildings, np.linalg.inv(grid.matrix)),
        as_picture(orthorectifier.orthorectify(sar_frames, grid))[..., 0],
    )
    return [replace(old, properties=new.properties) for old, new in zip(buildings, supported, strict=True)]


def changes_in(
    cell: Bounds,
    window: Bounds,
    flight: Flight,
    before: Sequence[PosedFrame],
    after: Sequence[PosedFrame],
    orthorectifier: Orthorectifier,
) -> list[Element]:
    """What the frames `after`, of `flight`, show differently from those `before`, where both looked."""
    then, now = (shapely.union_all([frame.footprint for frame in frames]) for frames in (before, after))
    if then.intersection(now).intersection(shapely.box(*cell)).area < _LEAST_SHARED_M2:
        return []

    coarser_m = max(min(frame.picture_gsd_m for frame in frames) for frames in (before, after))
    grid = GroundGrid.around(window, max(_FINEST_CHANGE_M, coarser_m), STEP_PX)
    old, new = (as_picture(orthorectifier.orthorectify(frames, grid)) for frames in (before, after))
    found = []
    for change in transform_elements(changes(old, new, grid.gsd_m, align="never").elements, grid.matrix):
        # A building goes whole to the cell of its middle. What can be of any size is cut at the cell's edge.
        if str(change.properties.get("kind")).startswith("building"):
            parts = [change.shape] if shapely.box(*cell).contains(change.shape.centroid) else []
        else:
            parts = shapely.get_parts(change.shape.intersection(shapely.box(*cell)))
        for part in parts:
            if (
                viewers := [frame.info for frame in after if frame.footprint.intersects(part)]
            ) and part.length:
                stamps = [info.stamp_ns for info in viewers]
                properties = {
                    **change.properties,
                    **(
                        {"area_m2": round(part.area, 1)} if part.area else {"length_m": round(part.length, 1)}
                    ),
                    "flight": flight.name,
                    "views": len(viewers),
                    "drones": sorted({info.id.drone for info in viewers}),
                    "first_seen": utc_text(min(stamps)),
                    "last_seen": utc_text(max(stamps)),
                }
                found.append(replace(change, shape=part, properties=properties))
    return found
