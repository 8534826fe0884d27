"""The report's maps: the mosaic, and over it SVG paths, which print sharply."""

import math
from collections import defaultdict
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature, Projection
from uav_fusion.mapping.coverage import Coverage
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.symbols import SYMBOLS, is_shown, symbol_key
from uav_fusion.mapping.findings import Finding
from uav_fusion.mapping.plane import Bounds, GroundGrid, enclose, grow

# A map is about 18 cm wide, so its unit is a little under a pixel of the station's page.
_WIDTH, _LEAST_HEIGHT, _MOST_HEIGHT = 900, 400, 760
_PICTURE_PX = 2100
_MARGIN = 0.04
# The page too draws thinner from further away than this, in metres to a pixel.
_BOLD_M = 0.4
# More would hide the map, so they go on closer ones.
_MOST_PINS, _MOST_PARTS_ACROSS = 60, 5
_PIN_RISE, _PIN_GAP = 22, 27
# Where a pin tries to stand: its distance from its place, and its turn from north.
_STANDS = [(_PIN_RISE * ring, math.radians(turn)) for ring in (1, 2) for turn in (0, 60, -60, 120, -120, 180)]

Placed = list[tuple[Finding, np.ndarray]]
"""Findings, each with its place in metres."""
Outlines = dict[tuple[str, bool], np.ndarray]
"""Shapes in metres, by their symbol's key and whether they are areas."""


class ReportMap:
    """It shows `box` and a margin. `frames` are the named boxes of closer maps."""

    def __init__(self, name: str, box: Bounds, outlines: Outlines, pinned: Placed) -> None:
        west, south, east, north = grow(box, _MARGIN * max(box[2] - box[0], box[3] - box[1]))
        unit_m = max((east - west) / _WIDTH, (north - south) / _MOST_HEIGHT)
        size = _WIDTH, max(_LEAST_HEIGHT, round((north - south) / unit_m))
        corner = (west + east - size[0] * unit_m) / 2, (south + north + size[1] * unit_m) / 2
        self.name, self.grid = name, GroundGrid(*corner, unit_m, size)
        finer = _PICTURE_PX / _WIDTH
        self.picture_grid = GroundGrid(*corner, unit_m / finer, (_PICTURE_PX, round(size[1] * finer)))
        self.boldness = float(np.clip(math.sqrt(_BOLD_M / unit_m), 0.4, 1))
        view = shapely.box(*self.grid.box)
        self.layers = [
            (SYMBOLS[key], is_area, svg_path(shapes[shapely.intersects(view, shapes)], self.grid))
            for (key, is_area), shapes in outlines.items()
        ]
        places = [self.grid.to_pixels(metres).round(1) for _, metres in pinned]
        self.pins = list(
            zip((finding for finding, _ in pinned), places, _pin_heads(places, size), strict=True)
        )
        self.area = ""
        self.gaps: list[tuple[str, str]] = []
        self.frames: list[tuple[str, str, np.ndarray]] = []

    @property
    def scale_bar_m(self) -> int:
        most_m = max(1.0, self.grid.gsd_m * _WIDTH / 5)
        decade = 10 ** int(math.log10(most_m))
        return int(max(step * decade for step in (1, 2, 5) if step * decade <= most_m))


def report_maps(
    imagery: MainImagery, features: Sequence[Feature], findings: Sequence[Finding], covered: Coverage | None
) -> list[ReportMap]:
    """The whole, with the area to be covered if that is near. Then closer ones, if the findings are many."""
    to_metres, box = imagery.plane.to_metres, imagery.bounds
    area = covered and shapely.transform(covered.area, to_metres)
    if area and area.intersects(shapely.box(*box)):
        box = enclose(box, area.bounds)
    else:
        area = None
    outlines = _outlines(features, to_metres)
    reach = shapely.box(*grow(box, _MARGIN * max(box[2] - box[0], box[3] - box[1])))
    placed = [(each, to_metres((each.lon, each.lat))[0]) for each in findings]
    placed = [(each, metres) for each, metres in placed if shapely.contains_xy(reach, *metres)]
    parts = _parts(placed) if len(placed) > _MOST_PINS else []
    reviewed = [pair for pair in placed if pair[0].review is not None]
    whole = ReportMap("", box, outlines, reviewed[-_MOST_PINS:] if parts else placed)
    for name, part, _ in parts:
        corner = whole.grid.to_pixels(np.array([part[0], part[3]])).round(1)
        whole.frames.append((name, svg_path([shapely.box(*part)], whole.grid), corner))
    if covered and area:
        whole.area = svg_path([area], whole.grid)
        for each in (each for each in covered.sensors if each.gaps):
            gaps = shapely.transform([gap.shape for gap in each.gaps], to_metres)
            whole.gaps.append((each.sensor, svg_path(gaps, whole.grid)))
    return [whole, *(ReportMap(name, part, outlines, own) for name, part, own in parts)]


def _outlines(features: Sequence[Feature], to_metres: Projection) -> Outlines:
    groups = defaultdict(list)
    for feature in features:
        if is_shown(feature["properties"]) and feature["geometry"]["type"] != "Point":
            outline = shape(feature["geometry"])
            groups[symbol_key(feature["properties"]), bool(outline.area)].append(outline)
    in_order = sorted(groups, key=lambda group: (list(SYMBOLS).index(group[0]), not group[1]))
    return {group: shapely.transform(groups[group], to_metres) for group in in_order}


def _parts(placed: Placed) -> list[tuple[str, Bounds, Placed]]:
    """Squares over the findings, lettered from the north-west, each with its own."""
    points = np.array([metres for _, metres in placed])
    across = min(_MOST_PARTS_ACROSS, math.ceil(math.sqrt(len(placed) / _MOST_PINS)))
    side_m = (np.ptp(points, axis=0).max() + 10) / across
    west, north = points[:, 0].min() - 5, points[:, 1].max() + 5
    squares = defaultdict(list)
    for finding, (x, y) in placed:
        squares[(north - y) // side_m, (x - west) // side_m].append((finding, np.array([x, y])))
    return [
        (
            name,
            GroundGrid(west + column * side_m, north - row * side_m, side_m, (1, 1)).box,
            squares[row, column],
        )
        for name, (row, column) in zip(ascii_uppercase, sorted(squares), strict=False)
    ]


def _pin_heads(places: Sequence[np.ndarray], size: tuple[int, int]) -> np.ndarray:
    """Each stands above its place, or else wherever round it there is most room."""
    offsets = np.array([(reach * math.sin(turn), -reach * math.cos(turn)) for reach, turn in _STANDS])
    heads = np.full((len(places), 2), np.inf)
    for index, place in enumerate(places):
        tried = np.clip(place + offsets, _PIN_GAP / 2, np.subtract(size, _PIN_GAP / 2))
        room = np.abs(tried[:, None] - heads).max(axis=2).min(axis=1)
        heads[index] = tried[np.minimum(room, _PIN_GAP).argmax()]
    return heads.round(1)


def svg_path(shapes: Sequence[shapely.Geometry], grid: GroundGrid) -> str:
    """From shapes in metres."""
    steps = []
    for part in shapely.get_parts(shapely.simplify(shapes, grid.gsd_m / 5)):
        for line in shapely.get_rings(part) if part.area else [part]:
            points = grid.to_pixels(shapely.get_coordinates(line)) + 0.5
            steps.append("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points) + ("Z" if part.area else ""))
    return "".join(steps)
