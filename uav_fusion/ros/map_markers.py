"""The merged map as markers, in the page's colours."""

from collections import defaultdict
from collections.abc import Sequence

import shapely
from geometry_msgs.msg import Point
from shapely.geometry import shape
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from uav_fusion.elements.geojson import Feature
from uav_fusion.geo import LocalFrame
from uav_fusion.mapping.exports import SYMBOLS, is_shown, rgba, symbol_key
from uav_fusion.ros.markers import outline_edges

# The fuser's frame `map` starts at the first frame that it draws, which need not be the mission's first.
FRAME = "mission"

_PIXEL_M = 0.4
_POINT_RADIUS_M = 3.0


def map_markers(features: Sequence[Feature], origin: LocalFrame) -> MarkerArray:
    """One marker for each symbol. One that has nothing to draw deletes what it last drew."""
    shapes = defaultdict(list)
    for feature in features:
        if is_shown(feature["properties"]):
            shapes[symbol_key(feature["properties"])].append(shape(feature["geometry"]))
    markers = []
    for key, symbol in SYMBOLS.items():
        marker = Marker(header=Header(frame_id=FRAME), ns=key, type=Marker.LINE_LIST, action=Marker.DELETE)
        if shapes[key]:
            laid = shapely.transform(shapes[key], origin.to_metres)
            edges = outline_edges([each if each.length else each.buffer(_POINT_RADIUS_M, 4) for each in laid])
            red, green, blue, _ = (value / 255 for value in rgba(symbol.colour))
            marker.color, marker.scale.x = (
                ColorRGBA(r=red, g=green, b=blue, a=1.0),
                _PIXEL_M * symbol.width_px,
            )
            marker.points, marker.action = [Point(x=x, y=y) for x, y in edges.tolist()], Marker.ADD
        markers.append(marker)
    return MarkerArray(markers=markers)
