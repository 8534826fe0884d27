"""Find the buildings, roads and water in one picture that is small enough to take whole."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from uav_fusion.elements import Element
from uav_fusion.errors import InputError
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.arrays import valid_mask
from uav_fusion.imaging.resizing import size_of
from uav_fusion.lines import segment
from uav_fusion.objects.buildings.footprints import building_blobs, building_elements
from uav_fusion.objects.chances import in_one_pass, in_three_passes
from uav_fusion.objects.grid import ImageGrid
from uav_fusion.objects.network import Network, load_network
from uav_fusion.objects.roads.tracing import road_elements
from uav_fusion.objects.rules import find_by_rules
from uav_fusion.objects.shapes import (
    frame_box,
    polygon_parts,
    polygons_of,
    transform_elements,
    with_properties,
)
from uav_fusion.objects.water import water_elements
from uav_fusion.settings.objects import ObjectSettings, checked_gsd_m

# Past these, a house or a road is only a few pixels wide.
_COARSEST_GSD_M = {"building": 2.0, "road": 4.0, "water": 4.0}
# Walls gain nothing from lines found in finer pixels.
_LINE_GSD_M = 0.2
_RULES_GSD_M = {"building": 0.4, "road": 0.8}
_SMALLEST_SIDE_PX = 8


@dataclass(frozen=True, eq=False)
class FoundObjects:
    """Buildings, roads and water. `roofs` and `water` are chances, in the pixels that the search works in."""

    elements: list[Element]
    roofs: np.ndarray
    water: np.ndarray

    def of(self, class_name: str) -> list[Element]:
        return [element for element in self.elements if element.class_name == class_name]


@dataclass(frozen=True)
class ObjectSearch:
    """How pictures of one pixel size are searched. `notes` are what the user should be told about that.

    With a `single_pass_gsd_m` the network runs once, at that pixel size: quicker, and less exact.
    """

    gsd_m: float
    gsd_assumed: bool
    network: Network | None
    min_confidence: float
    notes: tuple[str, ...]
    single_pass_gsd_m: float = 0

    @classmethod
    def plan_for_radar(cls, gsd_m: float | None, settings: ObjectSettings) -> "ObjectSearch":
        """It needs no network, and no pixels are too coarse for it."""
        given = checked_gsd_m(gsd_m)
        used = given or settings.assumed_gsd_m
        notes = () if given else (f"the pixel size is unknown, so {used:g} m is assumed",)
        return cls(used, not given, None, settings.min_confidence, notes)

    @classmethod
    def plan(cls, gsd_m: float | None, settings: ObjectSettings) -> "ObjectSearch":
        plain, network = cls.plan_for_radar(gsd_m, settings), None
        used, notes = plain.gsd_m, list(plain.notes)
        for name, what in (("building", "buildings"), ("road", "roads and water")):
            if used > (coarsest_m := _COARSEST_GSD_M[name]):
                notes.append(
                    f"{what} are not searched in pixels over {coarsest_m:g} m; these are {used:.3g} m"
                )
        if settings.method != "rules":
            try:
                network = load_network(settings.model, settings.provider, settings.precision)
            except InputError as error:
                if settings.method == "network" or settings.model or settings.provider != "auto":
                    raise
                notes.append(f"the rules are used, since {error}")
        return replace(plain, network=network, notes=tuple(notes))

    @property
    def method(self) -> str:
        return "network" if self.network else "rules"

    @property
    def classes(self) -> tuple[str, ...]:
        """What can be found at this pixel size. The rules, and older models, know no water."""
        known = ("building", "road", "water") if self.network and self.network.finds_water else _RULES_GSD_M
        return tuple(name for name in known if self.gsd_m <= _COARSEST_GSD_M[name])

    @property
    def working_gsd_m(self) -> float:
        """The finest pixels that the search works in."""
        if not self.classes:
            return self.gsd_m
        if not self.network:
            return _RULES_GSD_M[self.classes[0]]
        finest_m = self.network.building_gsd_m if "building" in self.classes else self.network.road_gsd_m
        return max(finest_m, self.single_pass_gsd_m)

    def run(self, image: ImageGrid, lines: np.ndarray | None = None) -> FoundObjects:
        """Search a picture whose `to_image` is the identity. Walls are snapped to `lines`, or to its own."""
        detail = image.at(self.working_gsd_m)
        if not self.classes or min(detail.valid.shape) < _SMALLEST_SIDE_PX or _is_blank(detail):
            return FoundObjects([], *np.zeros((2, *detail.valid.shape), np.float32))
        seen = _seen(detail, size_of(image.picture))
        blobs, others = (
            _by_network(self.network, detail, seen, once=bool(self.single_pass_gsd_m))
            if self.network
            else _by_rules(image, detail, seen)
        )
        buildings = []
        if blobs and "building" in self.classes:
            buildings = building_elements(blobs, _lines(image) if lines is None else lines, image.gsd_m, seen)
        sure = [each for each in buildings + others.elements if each.confidence >= self.min_confidence]
        return replace(others, elements=sure)


def grid_of(picture: np.ndarray, gsd_m: float) -> ImageGrid:
    rgb = picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
    return ImageGrid(rgb, valid_mask(picture), gsd_m, np.eye(3))


def _is_blank(grid: ImageGrid) -> bool:
    return not grid.valid.any() or cv2.meanStdDev(grid.picture, mask=grid.valid.view(np.uint8))[1].max() < 1


def _seen(grid: ImageGrid, size: tuple[int, int]) -> BaseGeometry:
    """The frame without its no-data, in the image's pixels. Black specks at the border are only shadows."""
    seen = frame_box(size)
    if not grid.valid.all():
        blanks = [part for part in polygons_of(~grid.valid) if part.area * grid.gsd_m**2 > 50]
        blank = shapely.union_all([part.buffer(1, join_style="mitre").simplify(1) for part in blanks])
        seen = seen.difference(
            shapely.transform(blank, lambda points: transform_points(grid.to_image, points))
        )
    shapely.prepare(seen)
    return seen


def _lines(image: ImageGrid) -> np.ndarray:
    grid = image.at(max(image.gsd_m, _LINE_GSD_M))
    return transform_points(grid.to_image, segment(grid.picture).lines.reshape(-1, 2)).reshape(-1, 4)


def _by_network(
    network: Network, detail: ImageGrid, seen: BaseGeometry, *, once: bool
) -> tuple[list[Element], FoundObjects]:
    """Buildings as unsquared blobs, and everything else."""
    coarse = detail.at(network.road_gsd_m)
    roofs, outline, road, water = (in_one_pass if once else in_three_passes)(network, detail, coarse)
    blobs = transform_elements(building_blobs(roofs, outline, detail.gsd_m), detail.to_image)
    # The network fades out short of a shore, and is half sure of many shadows.
    lakes = water_elements(water, detail.valid, detail.gsd_m, shore=0.4, least=0.6)
    lakes = transform_elements(lakes, detail.to_image)
    return blobs, FoundObjects(road_elements(road, coarse, detail, seen) + lakes, roofs, water)


def _by_rules(image: ImageGrid, detail: ImageGrid, seen: BaseGeometry) -> tuple[list[Element], FoundObjects]:
    found = find_by_rules(image.picture, image.gsd_m)
    houses = (region for region in found.regions if region.class_name == "building")
    blobs = [replace(house, shape=part) for house in houses for part in polygon_parts(house.shape)]
    surfaces = [region for region in found.regions if region.class_name == "road"]
    roofs = _shares(found.buildings, detail)
    if not surfaces:
        return blobs, FoundObjects([], roofs, np.zeros_like(roofs))
    coarse = detail.at(_RULES_GSD_M["road"])
    tree, roads = shapely.STRtree([surface.shape for surface in surfaces]), []
    for road in road_elements(
        cv2.GaussianBlur(_shares(found.roads, coarse), (0, 0), 1), coarse, detail, seen
    ):
        surface = surfaces[tree.nearest(road.shape.interpolate(0.5, normalized=True))]
        road = with_properties(road, reasons=surface.properties["reasons"])
        roads.append(replace(road, confidence=min(road.confidence, surface.confidence)))
    return blobs, FoundObjects(roads, roofs, np.zeros_like(roofs))


def _shares(mask: np.ndarray, grid: ImageGrid) -> np.ndarray:
    """How much of each of the grid's pixels a mask of the image covers."""
    return cv2.resize(mask.astype(np.float32), size_of(grid.picture), interpolation=cv2.INTER_AREA)
