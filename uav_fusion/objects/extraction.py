"""All the elements of one picture: first its lines, which are quick, and then its objects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uav_fusion.elements import Element
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.resizing import shrink_to, size_change, size_of
from uav_fusion.lines import Segmentation, line_elements, segment
from uav_fusion.objects.radar import RADAR_CLASSES, radar_objects
from uav_fusion.objects.radar_water import RadarWater, WaterTones
from uav_fusion.objects.search import ObjectSearch, grid_of
from uav_fusion.objects.shapes import transform_elements
from uav_fusion.settings.lines import LineSettings

_LEAST_SIDE_PX = 256


@dataclass(frozen=True, eq=False)
class Extraction:
    """What has been found in an 8-bit `picture`, in the pixels of the image that `to_image` (3×3) leads to.

    `segments` are all the lines, in the picture's pixels. `search` is how its objects were looked for.
    """

    picture: np.ndarray
    to_image: np.ndarray
    segmentation: Segmentation
    segments: np.ndarray
    lines: Sequence[Element]
    objects: Sequence[Element] = ()
    searched: tuple[str, ...] = ("line",)
    search: ObjectSearch | None = None
    db_per_tone: float = 0
    water_tones: WaterTones | None = None


def extract_lines(
    picture: np.ndarray,
    sensor: str,
    to_image: np.ndarray,
    settings: LineSettings,
    most: int,
    scale: float = 1,
) -> Extraction:
    """The `most` strongest become elements. To save time, only `scale` of the picture's size is searched."""
    small = shrink_to(picture, max(_LEAST_SIDE_PX, round(scale * max(picture.shape[:2]))))
    found = segment(small, kind=sensor, **settings.as_options())
    to_picture = size_change(size_of(small), size_of(picture))
    segments = transform_points(to_picture, found.lines.reshape(-1, 2)).reshape(-1, 4)
    ends = transform_points(to_image, segments[:most].reshape(-1, 2)).reshape(-1, 2, 2)
    return Extraction(picture, to_image, found, segments, replace(line_elements(found, most), ends=ends))


def extract_objects(
    found: Extraction,
    search: ObjectSearch,
    gsd_m: float,
    beam: np.ndarray | None = None,
    earlier: WaterTones | None = None,
) -> Extraction:
    """Buildings, roads and water or, in SAR, built-up areas and water.

    `gsd_m` is the picture's. `beam` and `earlier` are as for `RadarWater`.
    """
    if found.segmentation.kind == "sar":
        water = RadarWater(found.picture, gsd_m, found.db_per_tone, beam, earlier)
        objects = radar_objects(found.picture, gsd_m, water, search.min_confidence)
        found = replace(found, searched=("line", *RADAR_CLASSES), water_tones=water.tones)
    else:
        objects = search.run(grid_of(found.picture, gsd_m), found.segments).elements
        found = replace(found, searched=("line", *search.classes), search=search)
    return replace(found, objects=transform_elements(objects, found.to_image))
