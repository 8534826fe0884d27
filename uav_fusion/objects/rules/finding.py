"""The method's outline, one call for each step."""

from dataclasses import dataclass

import cv2
import numpy as np

from uav_fusion.elements import Element
from uav_fusion.objects.rules.building_inference import infer_buildings
from uav_fusion.objects.rules.colour_regions import colour_regions
from uav_fusion.objects.rules.facts import facts_of
from uav_fusion.objects.rules.feature_maps import feature_maps
from uav_fusion.objects.rules.merging import merge_regions
from uav_fusion.objects.rules.necks import split_at_necks
from uav_fusion.objects.rules.road_inference import infer_roads


@dataclass(frozen=True)
class Steps:
    """The parts of the method that can be left out, to measure what each adds."""

    merging: bool = True
    splitting: bool = True
    deviation: float = 0.025
    """How far an approximated outline may stray, as a share of its region's size. 0 leaves it as it is."""
    shadows: bool = True
    facets: bool = True


@dataclass(frozen=True, eq=False)
class RuleResult:
    """Masks at the image's size, and their pieces as polygons whose `reasons` say why they were taken."""

    buildings: np.ndarray
    roads: np.ndarray
    regions: list[Element]


def find_by_rules(image: np.ndarray, gsd_m: float, steps: Steps | None = None) -> RuleResult:
    """Find the buildings and roads in an 8-bit RGB image with `gsd_m` metres to a pixel."""
    steps = steps or Steps()
    size = image.shape[1], image.shape[0]
    maps = feature_maps(image, gsd_m)
    labels, frame_of = colour_regions(maps)
    if not labels.any():
        return RuleResult(np.zeros(size[::-1], bool), np.zeros(size[::-1], bool), [])
    labels = merge_regions(labels, frame_of, maps, across_frames=steps.merging)
    if steps.splitting:
        labels = split_at_necks(labels, maps)

    facts = facts_of(labels, maps, steps.deviation, grouping=steps.facets)
    buildings = infer_buildings(labels, facts, maps, use_shadows=steps.shadows)
    roads = infer_roads(labels, facts, buildings.labels > 0, maps, steps.deviation)
    return RuleResult(
        _enlarge(buildings.labels > 0, size),
        _enlarge(roads.labels > 0, size),
        buildings.elements("building", size) + roads.elements("road", size),
    )


def _enlarge(mask: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return cv2.resize(mask.view(np.uint8) * np.uint8(255), size, interpolation=cv2.INTER_LINEAR) > 127
