"""What someone on the ground should know about: marks, changes, damage, and what was confirmed or noted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import shapely
from shapely.geometry import shape

from uav_fusion.elements.element import LIKELY
from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.reviews import MARK, Review, metres_around, middle_of

CHANGE_CLASSES = ("change", "known_building")
OBJECT_CLASSES = ("building", "road", "water", *CHANGE_CLASSES)

_DAMAGE = ("destroyed", "flooded")
_SAME_BUILDING_M = 5.0


@dataclass(frozen=True)
class Finding:
    """`element` and `review` are ids. A mark has no element, and nor has a review whose element has gone.

    Both of those have the class `mark`, and no `confidence`. `kind` is a change's kind, or a known
    building's status. `verdict`, `note` and `kind` are empty where there is none.
    """

    number: int
    title: str
    class_name: str
    kind: str
    verdict: str
    note: str
    confidence: float | None
    lon: float
    lat: float
    geometry: dict[str, Any]
    element: int | None
    review: int | None
    is_change: bool

    @property
    def stands(self) -> bool:
        """Whether it belongs on a sheet. One that is rejected or doubtful only keeps its number."""
        is_likely = self.confidence is None or self.confidence >= LIKELY
        return self.verdict != "rejected" and (is_likely or self.review is not None)


def is_change(feature: Feature) -> bool:
    properties = feature["properties"]
    return properties["class"] == "change" or properties.get("status") in _DAMAGE


def list_findings(
    reviews: Sequence[Review], hosts: Mapping[int, Feature], features: Sequence[Feature]
) -> list[Finding]:
    """With no numbers yet, and in the order in which they are to get them. `hosts` are by review."""
    reviewed = {host["id"] for host in hosts.values()}
    changes = [feature for feature in sorted(features, key=lambda each: each["id"]) if is_change(feature)]
    left_out = reviewed | _repeats(changes)
    found = [
        *(_of_element(hosts[each.id], each) if each.id in hosts else _of_mark(each) for each in reviews),
        *(_of_element(change, None) for change in changes if change["id"] not in left_out),
    ]
    return sorted(found, key=lambda finding: not finding.stands)


def _repeats(changes: Sequence[Feature]) -> set[int]:
    """A known building says more than the change in its place, and one object is listed once."""
    lost = [each for each in changes if each["properties"].get("status") == "destroyed"]
    others = [each for each in changes if each["properties"].get("kind") == "building_destroyed"]
    if not (lost and others):
        return set()
    places = [middle_of(shape(each["geometry"])) for each in (*lost, *others)]
    points = shapely.transform(shapely.points(places), metres_around(*places[0]))
    pairs = shapely.STRtree(points[len(lost) :]).query(points[: len(lost)], "dwithin", _SAME_BUILDING_M)
    return {
        others[other]["id"]
        for known, other in pairs.T
        if lost[known]["properties"]["confidence"] >= min(LIKELY, others[other]["properties"]["confidence"])
    }


def _of_element(feature: Feature, review: Review | None) -> Finding:
    properties = feature["properties"]
    lon, lat = middle_of(shape(feature["geometry"]))
    return Finding(
        number=0,
        title=_title(properties),
        class_name=properties["class"],
        kind=properties.get("kind") or properties.get("status") or "",
        verdict=review.verdict if review else "",
        note=review.note if review else "",
        confidence=properties["confidence"],
        lon=lon,
        lat=lat,
        geometry=feature["geometry"],
        element=feature["id"],
        review=review.id if review else None,
        is_change=is_change(feature),
    )


def _of_mark(review: Review) -> Finding:
    geometry = review.geometry
    noun = "point" if not review.drawing else "area" if geometry["type"].endswith("Polygon") else "line"
    title = f"Marked {noun}" if review.class_name == MARK else f"Withdrawn {review.class_name}"
    return Finding(
        number=0,
        title=title.replace("_", " "),
        class_name=MARK,
        kind="",
        verdict=review.verdict,
        note=review.note,
        confidence=None,
        lon=review.lon,
        lat=review.lat,
        geometry=geometry,
        element=None,
        review=review.id,
        is_change=False,
    )


def _title(properties: Mapping[str, Any]) -> str:
    if properties.get("observed") is False:
        return "Inferred road"
    state = "flooded" if properties.get("flooded") else properties.get("status")
    words = ", ".join(filter(None, (properties.get("kind") or properties["class"], state)))
    return words.replace("_", " ").capitalize()
