"""Two pictures of a change: the ground before it, and after."""

from typing import NamedTuple

import cv2
import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature
from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.ortho.flight_pictures import FlightPictures
from uav_fusion.mapping.plane import GroundGrid, grow
from uav_fusion.mapping.store import Store

_SIDE_PX, _LEAST_SIDE_M, _SURROUNDINGS = 320, 30.0, 1.8
_NO_DATA, _OUTLINE = (227, 232, 238), (255, 255, 255)
_FRACTION_BITS = 4


class Sight(NamedTuple):
    """`picture` is RGB, north up, with the change outlined."""

    flight: str
    picture: np.ndarray
    sensor: str


def before_and_after(store: Store, pictures: FlightPictures, change: Feature) -> list[Sight]:
    """From the flight that showed it, and the last before that to pass over it. Empty without both."""
    outline = shapely.transform(shape(change["geometry"]), store.derived.plane.to_metres)
    west, south, east, north = outline.bounds
    side_m = max(_LEAST_SIDE_M, _SURROUNDINGS * max(east - west, north - south))
    grid = GroundGrid(
        (west + east - side_m) / 2, (south + north + side_m) / 2, side_m / _SIDE_PX, (_SIDE_PX, _SIDE_PX)
    )
    # A radar's flood may lie under cloud.
    seen_by = change["properties"].get("seen_by", ())
    sensors = sorted(SENSORS, key=lambda sensor: sensor not in seen_by)
    middle, passes = grow(shapely.point_on_surface(outline).bounds, 0.5), []
    for flight in store.records.flights():
        if sensor := next((each for each in sensors if pictures.frames(flight.key, each, middle)), None):
            passes.append((flight, sensor))
        if flight.name == change["properties"].get("flight"):
            break
    sights = []
    for flight, sensor in passes[-2:] if len(passes) > 1 else ():
        rgba = pictures.draw(pictures.frames(flight.key, sensor, grid.box), grid)
        sights.append(Sight(flight.name, _outlined(rgba, outline, grid), sensor))
    return sights


def _outlined(rgba: np.ndarray, outline: shapely.Geometry, grid: GroundGrid) -> np.ndarray:
    """The line stands a little off the change, so that it hides none of it."""
    picture = np.where(rgba[..., 3:] > 0, rgba[..., :3], _NO_DATA).astype(np.uint8)
    rings = shapely.get_rings(shapely.get_parts(outline.buffer(8 * grid.gsd_m)))
    paths = [
        (grid.to_pixels(shapely.get_coordinates(ring)) * 2**_FRACTION_BITS).astype(np.int32) for ring in rings
    ]
    return cv2.polylines(picture, paths, True, _OUTLINE, 1, cv2.LINE_AA, _FRACTION_BITS)
