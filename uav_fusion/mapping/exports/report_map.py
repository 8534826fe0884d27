"""What is drawn on the report's map, as SVG paths, which print sharply."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.coverage import Coverage
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.symbols import SYMBOLS, Symbol, is_shown, symbol_key
from uav_fusion.mapping.findings import Finding
from uav_fusion.mapping.plane import GroundGrid, enclose, grow

# The map is about 18 cm wide, so its unit is a little under a pixel of the station's page.
_WIDTH, _LEAST_HEIGHT, _MOST_HEIGHT = 900, 400, 760
_PICTURE_PX = 2100
_MARGIN = 0.04
# The page too draws thinner from further away than this, in metres to a pixel.
_BOLD_M = 0.4
_PIN_RISE, _PIN_GAP = 22, 24
# Where a pin tries to stand, as its distance from its place and its turn from north.
_STANDS = [(_PIN_RISE * ring, math.radians(turn)) for ring in (1, 2) for turn in (0, 60, -60, 120, -120, 180)]


class ReportMap:
    """It takes in the mosaic, and the area to be covered if that is near."""

    def __init__(
        self,
        imagery: MainImagery,
        features: Sequence[Feature],
        findings: Sequence[Finding],
        covered: Coverage | None,
    ) -> None:
        to_metres, bounds = imagery.plane.to_metres, imagery.bounds
        area = covered and shapely.transform(covered.area, to_metres)
        if area and area.intersects(shapely.box(*bounds)):
            bounds = enclose(bounds, area.bounds)
        else:
            area = covered = None
        west, south, east, north = grow(bounds, _MARGIN * max(bounds[2] - bounds[0], bounds[3] - bounds[1]))
        unit_m = max((east - west) / _WIDTH, (north - south) / _MOST_HEIGHT)
        size = _WIDTH, max(_LEAST_HEIGHT, round((north - south) / unit_m))
        corner = (west + east - size[0] * unit_m) / 2, (south + north + size[1] * unit_m) / 2
        self.grid = grid = GroundGrid(*corner, unit_m, size)
        finer = _PICTURE_PX / _WIDTH
        self.picture_grid = GroundGrid(*corner, unit_m / finer, (_PICTURE_PX, round(size[1] * finer)))
        self.sensor = imagery.layer
        self.boldness = float(np.clip(math.sqrt(_BOLD_M / unit_m), 0.4, 1))

        shapes = defaultdict(list)
        for feature in features:
            if is_shown(feature["properties"]) and feature["geometry"]["type"] != "Point":
                outline = shape(feature["geometry"])
                shapes[symbol_key(feature["properties"]), bool(outline.area)].append(outline)
        self.layers: list[tuple[Symbol, bool, str]] = [
            (symbol, is_area, svg_path(shapely.transform(shapes[key, is_area], to_metres), grid))
            for key, symbol in SYMBOLS.items()
            for is_area in (True, False)
            if (key, is_area) in shapes
        ]
        self.area = svg_path([area], grid) if area else ""
        self.gaps = [
            (each.sensor, svg_path(shapely.transform([gap.shape for gap in each.gaps], to_metres), grid))
            for each in (covered.sensors if covered else ())
            if each.gaps
        ]
        places = grid.to_pixels(to_metres([(each.lon, each.lat) for each in findings])) if findings else ()
        on_map = [
            (each, at) for each, at in zip(findings, places, strict=True) if ((at >= 0) & (at < size)).all()
        ]
        heads = _pin_heads(np.array([at for _, at in on_map]), size)
        self.pins = [
            (each, at.round(1), head.round(1)) for (each, at), head in zip(on_map, heads, strict=True)
        ]

    @property
    def scale_bar_m(self) -> int:
        most_m = max(1.0, self.grid.gsd_m * _WIDTH / 5)
        decade = 10 ** int(math.log10(most_m))
        return int(max(step * decade for step in (1, 2, 5) if step * decade <= most_m))


def _pin_heads(places: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Each stands above its place, or else wherever round it there is most room."""
    offsets = np.array([(reach * math.sin(turn), -reach * math.cos(turn)) for reach, turn in _STANDS])
    heads = np.full((len(places), 2), np.inf)
    for index, place in enumerate(places):
        tried = np.clip(place + offsets, _PIN_GAP / 2, np.subtract(size, _PIN_GAP / 2))
        room = np.linalg.norm(tried[:, None] - heads, axis=2).min(axis=1)
        heads[index] = tried[np.minimum(room, _PIN_GAP).argmax()]
    return heads


def svg_path(shapes: Sequence[shapely.Geometry], grid: GroundGrid) -> str:
    """From shapes in metres."""
    steps = []
    for part in shapely.get_parts(shapely.simplify(shapes, grid.gsd_m / 5)):
        for line in shapely.get_rings(part) if part.area else [part]:
            points = grid.to_pixels(shapely.get_coordinates(line)) + 0.5
            steps.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points) + ("Z" if part.area else ""))
    return "".join(steps)
