"""The frames that show a place best, and that place cut out of each."""

from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from uav_fusion.errors import InputError
from uav_fusion.imaging.sensors import SENSORS
from uav_fusion.mapping.ortho.warp_grid import STEP_PX, ViewWeights, WarpGrid
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.messages.frame import utc_text

# Of each flight and sensor, the frames nearest overhead are weighed, until this many have shown the place.
_WEIGHED = 12
_MIDDLE = 1, 1
_NO_DATA_RGB = 15, 28, 46


@dataclass(frozen=True)
class BestFrame:
    """`pixel` is where it shows the place, as shares of its width and height. `gsd_m` is its picture's."""

    key: int
    flight: str
    is_archive: bool
    drone: str
    sensor: str
    name: str
    time: str | None
    gsd_m: float
    pixel: tuple[float, float]


def find_best_frames(
    mission: MissionReader, lon: float, lat: float, *, side_m: float = 40.0, count: int = 3
) -> list[BestFrame]:
    """Up to `count` of each flight and sensor: the newest flight first, and in each the best frame first.

    They are weighed as the mosaic weighs them, and by how much they show of a square of `side_m`.
    """
    store, found = mission.store, []
    with store.derived.snapshot():
        if (place := _on_plane(mission, lon, lat)) is None:
            return []
        square = _square(mission, place, side_m)
        for flight in reversed(store.records.flights()):
            for sensor in SENSORS:
                views = _views(mission, place, square, flight=flight.key, sensor=sensor)
                views.sort(key=lambda each: -each[1].weight[_MIDDLE] * each[1].is_inside.mean())
                found += [_describe(frame, flight.name, view) for frame, view in views[:count]]
    return found


def frame_crop(
    mission: MissionReader, key: int, lon: float, lat: float, *, side_m: float = 40.0, side_px: int = 320
) -> np.ndarray:
    """RGB of the square round a place, from that frame alone. North is up, so that flights compare."""
    frame, place = mission.store.poses.get(key), _on_plane(mission, lon, lat)
    if not (frame and frame.picture_width) or place is None:
        raise InputError("that frame is not on the map")
    nodes = _square(mission, place, side_m).view_weights(frame).pixels
    halvings = max(0, int(np.log2(side_m / side_px / frame.picture_gsd_m)))
    picture = frame_picture(mission, key, halvings)
    source = ((nodes + 0.5) * np.divide(picture.shape[1::-1], frame.info.size) - 0.5).reshape(-1, 2)
    ahead = np.isfinite(source[:, 0])
    target = np.indices((3, 3))[::-1].reshape(2, -1).T[ahead] * side_px / 2 - 0.5
    if ahead.sum() < 6 or (fit := cv2.findHomography(target, source[ahead])[0]) is None:
        raise InputError("that frame does not show the place")
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(picture, fit, (side_px, side_px), flags=flags, borderValue=_NO_DATA_RGB)


def frame_picture(mission: MissionReader, key: int, halvings: int = 0) -> np.ndarray:
    """RGB of the whole frame."""
    if not mission.store.records.picture_width(key):
        raise InputError("that frame has no picture")
    picture = mission.store.records.keyframe(key).picture(halvings)
    return picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)


def _on_plane(mission: MissionReader, lon: float, lat: float) -> np.ndarray | None:
    if not mission.store.derived.has_plane():
        return None
    place = mission.plane.to_metres((lon, lat))[0]
    return place if mission.plane.reaches(place) else None


def _square(mission: MissionReader, place: np.ndarray, side_m: float) -> WarpGrid:
    """Three by three nodes, with the place in the middle."""
    side_px = 2 * STEP_PX
    grid = GroundGrid(place[0] - side_m / 2, place[1] + side_m / 2, side_m / side_px, (side_px, side_px))
    return WarpGrid(grid, mission.store.surface.over(grid.box))


def _views(
    mission: MissionReader, place: np.ndarray, square: WarpGrid, **wanted: object
) -> list[tuple[PosedFrame, ViewWeights]]:
    poses = mission.store.poses
    keys, boxes = poses.boxes((*place, *place), shown=True, has_picture=True, **wanted)
    offsets = (boxes[:, :2] + boxes[:, 2:] - 2 * place) / (boxes[:, 2:] - boxes[:, :2])
    views = []
    for key in keys[np.argsort(np.hypot(*offsets.T), kind="stable")].tolist():
        view = square.view_weights(frame := poses.among([key])[0])
        if shapely.contains_xy(frame.outline, *view.pixels[_MIDDLE]):
            views.append((frame, view))
        if len(views) == _WEIGHED:
            break
    return views


def _describe(frame: PosedFrame, flight: str, view: ViewWeights) -> BestFrame:
    info = frame.info
    x, y = ((view.pixels[_MIDDLE] + 0.5) / info.size).round(4).tolist()
    when, gsd_m = utc_text(info.stamp_ns), round(float(frame.picture_gsd_m), 3)
    return BestFrame(
        frame.key, flight, bool(frame.archived), info.id.drone, frame.sensor, info.label, when, gsd_m, (x, y)
    )
