"""What became of each frame, and the map at a glance."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from uav_fusion.elements.geojson import elements_of
from uav_fusion.elements.overlay import draw_elements, look_of, with_legend
from uav_fusion.imaging.resizing import shrink_to
from uav_fusion.mapping.coverage import coverage
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.symbols import is_shown
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.projection import UP
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.reviews import MARK
from uav_fusion.messages.frame import FrameId

_PREVIEW_PX = 1600


def frame_outcomes(mission: MissionReader, causes: Mapping[FrameId, str]) -> dict[str, Any]:
    """The frames `placed` and `unplaced`, and their `fusion`. `causes` replace the store's reasons."""
    store, rises_m = mission.store, defaultdict(list)
    for frame in store.poses.on_map():
        if frame.matched and frame.prior.has_height:
            rises_m[frame.sortie].append(frame.pose[UP] - frame.prior.pose[UP])
    take_offs_m = {sortie: float(np.median(own)) for sortie, own in rises_m.items()}
    placed = [
        {
            "drone": frame.info.id.drone,
            "name": frame.info.label,
            "placed_by": "match" if frame.matched else "pose",
            "tied_to": len(store.ties.partners([frame.key])),
            "gsd_m": round(frame.gsd_m, 4),
            "accuracy_m": float(f"{frame.accuracy_m:.2g}"),
            "corrections": frame.corrections(take_offs_m.get(frame.sortie, 0)),
        }
        for frame in store.poses.on_map()
    ]
    refusals = ((store.records.entry(key).info, reason) for key, reason in store.poses.unplaced().items())
    unplaced = [
        {"drone": info.id.drone, "name": info.label, "reason": causes.get(info.id, reason)}
        for info, reason in refusals
    ]
    matches = store.records.match_outcomes()
    refused = [{"name": info.label, "reason": reason} for info, accepted, reason in matches if not accepted]
    fusion = {"accepted": len(matches) - len(refused), "refused": refused}
    return {"placed": placed, "unplaced": unplaced, "fusion": fusion}


def coverage_facts(mission: MissionReader) -> dict[str, Any] | None:
    """How much of the area each sensor's newest flight saw, and the gaps. None if there is no area."""
    if not (covered := coverage(mission)):
        return None
    sensors = [
        {
            "sensor": each.sensor,
            "flight": each.flight,
            "share": each.share,
            "gaps": [
                {"area_m2": round(gap.area_m2), "lon": round(gap.lon, 7), "lat": round(gap.lat, 7)}
                for gap in each.gaps
            ],
        }
        for each in covered.sensors
    ]
    return {"area_m2": round(covered.area_m2), "sensors": sensors}


def preview(mission: MissionReader) -> np.ndarray:
    """The map with the objects that count; with no map, the first keyframe with all of its own."""
    if not (imagery := MainImagery.of(mission)):
        key = mission.store.records.with_keyframes()[0]
        keyframe, elements = mission.store.records.keyframe(key), mission.store.records.observation(key)[1]
        picture = shrink_to(keyframe.picture(), _PREVIEW_PX)
        return draw_elements(picture, elements, picture.shape[1] / keyframe.info.size[0])
    west, south, east, north = imagery.bounds
    grid = GroundGrid.around(imagery.bounds, max(east - west, north - south) / _PREVIEW_PX)
    picture = imagery.on_grid(grid, (0, 0, 0))
    collection = mission.reviewed_elements()
    collection["features"] = [
        each
        for each in collection["features"]
        if is_shown(each["properties"]) and each["properties"]["class"] != MARK
    ]
    elements = elements_of(collection, lambda lonlat: grid.to_pixels(mission.plane.to_metres(lonlat)))
    names = sorted({look_of(element.properties) or element.class_name for element in elements})
    title = f"north up, {grid.size[0] * grid.gsd_m:.0f} m across"
    return with_legend(draw_elements(picture, elements), names, title)
