"""The pictures that go with a finding in the report."""

import re
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature
from uav_fusion.errors import InputError
from uav_fusion.mapping.before_after import Sight, before_and_after
from uav_fusion.mapping.best_frames import find_best_frames, frame_crop
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.report_map import svg_path
from uav_fusion.mapping.findings import Finding
from uav_fusion.mapping.ortho.flight_pictures import FlightPictures
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.reader import MissionReader

_SIDE_PX, _LEAST_SIDE_M = 320, 30.0
# A picture's side, over the finding's reach from its middle.
_SURROUNDINGS = 2.8
_NO_DATA = (227, 232, 238)


class CaptionedPicture(NamedTuple):
    """`rgb` is north up. `outline` is an SVG path to draw on it, if it has none of its own."""

    rgb: np.ndarray
    caption: str
    outline: str = ""


class FindingPictures:
    def __init__(self, mission: MissionReader, imagery: MainImagery) -> None:
        self._mission, self._imagery, self._flights = mission, imagery, FlightPictures(mission.store)

    def of(self, finding: Finding, feature: Feature | None) -> list[CaptionedPicture]:
        """Before and after for a change. Otherwise its best frame, or the mosaic if no one frame holds it."""
        store, plane = self._mission.store, self._imagery.plane
        if finding.is_change and feature and (sights := before_and_after(store, self._flights, feature)):
            return [
                CaptionedPicture(sight.picture, f"{when}: {_source(sight)}")
                for when, sight in zip(("Before", "After"), sights, strict=True)
            ]
        outline = shapely.transform(shape(finding.geometry), plane.to_metres)
        if not outline.intersects(shapely.box(*self._imagery.bounds)):
            return []
        x, y = plane.to_metres((finding.lon, finding.lat))[0]
        side_m = max(_LEAST_SIDE_M, _SURROUNDINGS * np.abs(np.subtract(outline.bounds, (x, y, x, y))).max())
        grid = GroundGrid(x - side_m / 2, y + side_m / 2, side_m / _SIDE_PX, (_SIDE_PX, _SIDE_PX))
        best = self._best_frame(finding, outline, side_m)
        rgb, source = best or (self._imagery.on_grid(grid, _NO_DATA), "Mosaic")
        # The line stands off the finding, so that it hides none of it.
        around = outline.buffer((8 if outline.length else 24) * grid.gsd_m)
        return [CaptionedPicture(rgb, f"{source}, {side_m:.0f} m across", svg_path([around], grid))]

    def _best_frame(
        self, finding: Finding, outline: shapely.Geometry, side_m: float
    ) -> tuple[np.ndarray, str] | None:
        mission, place = self._mission, (finding.lon, finding.lat)
        best = next(iter(find_best_frames(mission, *place, side_m=side_m, count=1)), None)
        frame = best and mission.store.poses.get(best.key)
        if not (best and frame and frame.footprint.contains(outline)):
            return None
        try:
            rgb = frame_crop(mission, best.key, *place, side_m=side_m, side_px=_SIDE_PX)
        except InputError:  # Its stored picture is damaged.
            return None
        return rgb, frame.info.name or f"{best.drone} {(best.time or '')[11:19]}".strip()


def _source(sight: Sight) -> str:
    """A flight that nobody named is known by the time of its start."""
    flight = re.sub(r"^(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\dZ$", r"\1 \2", sight.flight)
    return f"{flight}, radar" if sight.sensor == "sar" else flight
