"""What the operator says about the map: verdicts and notes on elements, and marks where one was missed.

Elements merge, move and are worked out again under new ids. So a review is kept with its place on the
ground, and finds its element from there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature, Projection
from uav_fusion.geo.local_frame import METRES_PER_DEGREE

MARK = "mark"

# How far from a review's place its own element may move, and how near any other must be to inherit it.
OWN_REACH_M = 10.0
_OTHER_REACH_M = 1.0


@dataclass(frozen=True)
class Review:
    """`element` is the id that it had when it was reviewed, and None for a mark.

    A mark that is a line or an area has a `drawing`: its `geometry`, and its size as `properties`.
    """

    id: int
    class_name: str
    element: int | None
    lon: float
    lat: float
    verdict: str
    note: str
    time: str | None
    drawing: dict[str, Any] | None = None

    @property
    def geometry(self) -> dict[str, Any]:
        return (
            self.drawing["geometry"]
            if self.drawing
            else {"type": "Point", "coordinates": [self.lon, self.lat]}
        )


def middle_of(outline: shapely.Geometry) -> tuple[float, float]:
    """A point on it. A line's ends and corners are shared with its neighbours; its middle is not."""
    point = outline.representative_point() if outline.area else outline.interpolate(0.5, normalized=True)
    return round(point.x, 7), round(point.y, 7)


def metres_around(lon: float, lat: float) -> Projection:
    """From degrees, well enough to tell what is near."""
    scale = METRES_PER_DEGREE * np.array([math.cos(math.radians(lat)), 1])
    return lambda lonlat: ((lonlat - (lon, lat) + 180) % 360 - 180) * scale


def apply_reviews(reviews: Sequence[Review], features: Sequence[Feature]) -> list[Feature]:
    """`features` with `review`, `note` and `reviewed_at` on those that have them, and then the marks.

    A review whose element has gone becomes a mark, which names the class that it was `about`.
    """
    found = attach_reviews(reviews, features)
    said = {found[review.id]["id"]: _properties(review) for review in reviews if review.id in found}
    return [
        {**feature, "properties": feature["properties"] | said[feature["id"]]}
        if feature["id"] in said
        else feature
        for feature in features
    ] + [_mark(review) for review in reviews if review.id not in found]


def attach_reviews(reviews: Sequence[Review], features: Sequence[Feature]) -> dict[int, Feature]:
    """The feature that each review is about, by the review's id. No feature gets two."""
    by_id = {feature["id"]: feature for feature in features}
    claims = []
    for review in reviews:
        if review.element is None:
            continue
        own = by_id.get(review.element)
        candidates = [own] if own and own["properties"]["class"] == review.class_name else []
        if not candidates or _distances_m(review, candidates)[0] > _OTHER_REACH_M:
            candidates = [f for f in features if f["properties"]["class"] == review.class_name]
        for feature, distance_m in zip(candidates, _distances_m(review, candidates), strict=True):
            share = distance_m / (OWN_REACH_M if feature is own else _OTHER_REACH_M)
            if share <= 1:
                claims.append((share, feature is not own, -review.id, feature["id"]))
    found: dict[int, Feature] = {}
    for *_, newest_first, key in sorted(claims):
        if -newest_first not in found and key in by_id:
            found[-newest_first] = by_id.pop(key)
    return found


def _distances_m(review: Review, features: Sequence[Feature]) -> np.ndarray:
    """Infinite for a feature that plainly lies elsewhere, which spares building its shape."""
    to_metres = metres_around(review.lon, review.lat)
    distances_m = np.full(len(features), np.inf)
    for index, feature in enumerate(features):
        latitudes = _latitudes(feature["geometry"]["coordinates"])
        if max(min(latitudes) - review.lat, review.lat - max(latitudes)) * METRES_PER_DEGREE <= OWN_REACH_M:
            outline = shapely.transform(shape(feature["geometry"]), to_metres)
            distances_m[index] = outline.distance(shapely.Point(0, 0))
    return distances_m


def _latitudes(coordinates: Sequence[Any]) -> list[float]:
    if isinstance(coordinates[0][0], int | float):
        return [point[1] for point in coordinates]
    return [latitude for part in coordinates for latitude in _latitudes(part)]


def _properties(review: Review) -> dict[str, Any]:
    said = {"review": review.verdict, "note": review.note, "reviewed_at": review.time}
    return {name: value for name, value in said.items() if value}


def _mark(review: Review) -> Feature:
    about = {} if review.class_name == MARK else {"about": review.class_name}
    about |= review.drawing["properties"] if review.drawing else {}
    return {
        "type": "Feature",
        "id": -review.id,
        "geometry": review.geometry,
        "properties": {"id": -review.id, "class": MARK, "confidence": 1.0, **about, **_properties(review)},
    }
