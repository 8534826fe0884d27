"""Elements and footprints as markers, for RViz and Foxglove."""

from collections import defaultdict

import numpy as np
import shapely
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from uav_fusion.geo import LocalFrame
from uav_fusion.messages.observation import Observation
from uav_fusion.ros.messages import header

# Red, green, blue, and the width in metres.
_STYLES = {
    "footprint": (0.8, 0.8, 0.8, 0.3),
    "line": (0.94, 0.89, 0.26, 0.15),
    "building": (0.9, 0.6, 0.0, 0.5),
    "water": (0.1, 0.4, 1.0, 0.8),
    "road": (0.34, 0.7, 0.91, 1.5),
}
_PIXEL_M = 0.25
_KEPT_FRAMES = 300


class Markers:
    """Markers in the frame `map`: metres east and north of the first frame that was placed.

    Frames with no pose are drawn at the origin, a quarter of a metre to the pixel, each replacing the last.
    """

    def __init__(self) -> None:
        self._origin: LocalFrame | None = None
        self._drawn: dict[str, int] = defaultdict(int)

    def of(self, observation: Observation) -> MarkerArray:
        info = observation.info
        shapes = {name: [e.shape for e in observation.elements if e.class_name == name] for name in _STYLES}
        shapes["footprint"] = [shapely.box(-0.5, -0.5, info.size[0] - 0.5, info.size[1] - 0.5)]
        stream = f"{info.id.drone}/{info.id.sensor}"
        self._drawn[stream] += 1
        markers = []
        for name, (red, green, blue, width_m) in _STYLES.items():
            marker = Marker(header=header(info.stamp_ns, "map"), ns=f"{stream}/{name}", type=Marker.LINE_LIST)
            # Objects pile up into a map; lines and footprints show the present.
            marker.id = (
                self._drawn[stream] % _KEPT_FRAMES
                if info.view and name in ("building", "road", "water")
                else 0
            )
            marker.color, marker.scale.x = ColorRGBA(r=red, g=green, b=blue, a=1.0), width_m
            marker.points = [
                Point(x=x, y=y) for x, y in self._metres(observation, outline_edges(shapes[name])).tolist()
            ]
            marker.action = Marker.ADD if marker.points else Marker.DELETE
            markers.append(marker)
        return MarkerArray(markers=markers)

    def _metres(self, observation: Observation, pixels: np.ndarray) -> np.ndarray:
        view = observation.info.view
        if view is None or not len(pixels):
            return pixels * (_PIXEL_M, -_PIXEL_M)
        self._origin = self._origin or view.frame
        edges = self._origin.to_metres(view.to_lonlat(pixels)).reshape(-1, 4)
        return edges[np.isfinite(edges).all(axis=1)].reshape(-1, 2)


def outline_edges(shapes: list[shapely.Geometry]) -> np.ndarray:
    """Both ends of every straight piece of the shapes' outlines."""
    outlines = shapely.get_parts([shape.boundary if shape.area else shape for shape in shapes])
    points, owners = shapely.get_coordinates(outlines, return_index=True)
    starts = np.flatnonzero(owners[:-1] == owners[1:])
    return points[np.c_[starts, starts + 1].ravel()]
