"""The imagery, the objects and the findings in one KMZ, for Google Earth and for phones."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from uav_fusion.elements.geojson import Feature
from uav_fusion.imaging.files import encode_rgba
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.kml import kml_parts, pins_folder
from uav_fusion.mapping.exports.symbols import is_shown
from uav_fusion.mapping.findings import Finding

# Phones load all of a KMZ's pictures at once, and few read one that has levels of detail.
_PIECE_PX, _MOST_ACROSS = 512, 10
_QUALITY = 85


def write_kmz(
    imagery: MainImagery, title: str, features: Sequence[Feature], findings: Sequence[Finding], path: Path
) -> None:
    """Lines and doubtful objects are left out, since some apps draw even what is marked as hidden."""
    pieces = list(_pieces(imagery))
    overlays = "".join(
        f"<GroundOverlay><name>{name}</name><Icon><href>{name}</href></Icon>"
        f"<LatLonBox><north>{north:.9f}</north><south>{south:.9f}</south>"
        f"<east>{east:.9f}</east><west>{west:.9f}</west></LatLonBox></GroundOverlay>\n"
        for name, (west, south, east, north), _ in pieces
    )
    folders = pins_folder(findings) + f"<Folder><name>imagery</name>\n{overlays}</Folder>\n"
    kept = [each for each in features if is_shown(each["properties"])]
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("doc.kml", "".join(kml_parts(title, kept, folders)), zipfile.ZIP_DEFLATED)
        for name, _, data in pieces:
            file.writestr(name, data)


def _pieces(imagery: MainImagery) -> Iterator[tuple[str, list[float], bytes]]:
    """Each one's name, its box in degrees, and its file. KML lays a picture on lines of latitude."""
    plane = imagery.plane
    west, south, east, north = plane.lonlat_box(imagery.bounds)
    north_west, *others = plane.to_metres([(west, north), (east, north), (west, south)])
    sides_m = np.linalg.norm(np.array(others) - north_west, axis=1)
    piece_m = max(imagery.gsd_m * _PIECE_PX, sides_m.max() / _MOST_ACROSS)
    step_deg = piece_m / sides_m * (east - west, south - north)
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    for column, row in np.ndindex(*(math.ceil(side_m / piece_m - 1e-6) for side_m in sides_m)):
        corners = (square + np.array((column, row))) * step_deg + (west, north)
        metres = plane.to_metres(corners)
        # In single precision, so about a near origin.
        to_metres = cv2.getPerspectiveTransform(
            (square * _PIECE_PX - 0.5).astype(np.float32), (metres - metres[0]).astype(np.float32)
        )
        to_metres[:2] += metres[0][:, None] * to_metres[2]
        if (rgba := imagery.read(to_metres, (_PIECE_PX, _PIECE_PX)))[..., 3].any():
            data, kind = encode_rgba(rgba, _QUALITY)
            corners[:, 0] -= 360 * (corners[0, 0] >= 180)
            yield f"imagery/{row}_{column}.{kind.replace('jpeg', 'jpg')}", [*corners[3], *corners[1]], data
