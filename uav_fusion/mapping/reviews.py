"""What the operator says about the map: verdicts and notes on elements, and marks where one was missed.

Elements merge, move and are worked out again under new ids. So a review is kept with its place on the
ground, and finds its element from there.
"""

import math
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.errors import InputError
from uav_fusion.mapping.database import Database
from uav_fusion.mapping.records import utc_text

MARK = "mark"
VERDICTS = ("confirmed", "rejected", "")
MAX_NOTE_CHARACTERS = 2000

Feature = dict[str, Any]

_TABLE = """
CREATE TABLE IF NOT EXISTS reviews (
    id INTEGER PRIMARY KEY AUTOINCREMENT, class TEXT NOT NULL, element INTEGER, lon REAL NOT NULL,
    lat REAL NOT NULL, verdict TEXT NOT NULL, note TEXT NOT NULL, time TEXT)
"""
# How far from a review's place its own element may move, and how near any other must be to inherit it.
_OWN_REACH_M = 10.0
_OTHER_REACH_M = 1.0
_DEGREE_M = 111_320
# XML, and so KML, cannot hold these.
_NOT_TEXT = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Review:
    """`element` is the id that it had when it was reviewed, and None for a mark."""

    id: int
    class_name: str
    element: int | None
    lon: float
    lat: float
    verdict: str
    note: str
    time: str | None


def all_reviews(records: Database) -> list[Review]:
    """Oldest first."""
    if not records.value("SELECT 1 FROM sqlite_master WHERE name = 'reviews'"):
        return []
    return [Review(*row) for row in records.rows("SELECT * FROM reviews ORDER BY id")]


def add_review(records: Database, feature: Feature, verdict: str, note: str) -> int:
    """Review one of the mission's elements, in place of any earlier review of it. Returns the id."""
    outline = shape(feature["geometry"])
    # A line's ends and corners are shared with its neighbours; its middle is not.
    place = outline.representative_point() if outline.area else outline.interpolate(0.5, normalized=True)
    with records.transaction():
        for review in all_reviews(records):
            if review.element == feature["id"] and hosts([review], [feature]):
                remove_review(records, review.id)
        return _add(records, feature["properties"]["class"], feature["id"], place.x, place.y, verdict, note)


def add_mark(records: Database, lon: Any, lat: Any, note: str) -> int:
    """Mark a point where something was missed. Returns the id."""
    if not ({type(lon), type(lat)} <= {int, float} and abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError("a mark needs lon from -180 to 180 and lat from -90 to 90")
    return _add(records, MARK, None, lon, lat, "", note)


def change_review(records: Database, key: int, verdict: str, note: str) -> None:
    with records.transaction() as db:
        db.execute(_TABLE)
        change = "UPDATE reviews SET verdict = ?, note = ?, time = ? WHERE id = ?"
        if not db.execute(change, (*_opinion(verdict, note), key)).rowcount:
            raise InputError("that review has been removed")


def remove_review(records: Database, key: int) -> None:
    with records.transaction() as db:
        db.execute(_TABLE)
        db.execute("DELETE FROM reviews WHERE id = ?", (key,))


def reviewed(records: Database, features: Sequence[Feature]) -> list[Feature]:
    """`features` with `review`, `note` and `reviewed_at` on those that have them, and then the marks.

    A review whose element has gone becomes a mark, which names the class that it was `about`.
    """
    reviews = all_reviews(records)
    found = hosts(reviews, features)
    said = {found[review.id]["id"]: _properties(review) for review in reviews if review.id in found}
    return [
        {**feature, "properties": feature["properties"] | said[feature["id"]]}
        if feature["id"] in said
        else feature
        for feature in features
    ] + [_mark(review) for review in reviews if review.id not in found]


def hosts(reviews: Sequence[Review], features: Sequence[Feature]) -> dict[int, Feature]:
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
            share = distance_m / (_OWN_REACH_M if feature is own else _OTHER_REACH_M)
            if share <= 1:
                claims.append((share, feature is not own, -review.id, feature["id"]))
    found: dict[int, Feature] = {}
    for *_, newest_first, key in sorted(claims):
        if -newest_first not in found and key in by_id:
            found[-newest_first] = by_id.pop(key)
    return found


def _distances_m(review: Review, features: Sequence[Feature]) -> np.ndarray:
    """Infinite for a feature that plainly lies elsewhere, which spares building its shape."""
    scale = _DEGREE_M * np.array([math.cos(math.radians(review.lat)), 1])

    def to_metres(lonlat: np.ndarray) -> np.ndarray:
        return ((lonlat - (review.lon, review.lat) + 180) % 360 - 180) * scale

    distances_m = np.full(len(features), np.inf)
    for index, feature in enumerate(features):
        latitudes = _latitudes(feature["geometry"]["coordinates"])
        if max(min(latitudes) - review.lat, review.lat - max(latitudes)) * _DEGREE_M <= _OWN_REACH_M:
            outline = shapely.transform(shape(feature["geometry"]), to_metres)
            distances_m[index] = outline.distance(shapely.Point(0, 0))
    return distances_m


def _latitudes(coordinates: Sequence[Any]) -> list[float]:
    if isinstance(coordinates[0][0], int | float):
        return [point[1] for point in coordinates]
    return [latitude for part in coordinates for latitude in _latitudes(part)]


def _add(
    records: Database, class_name: str, element: int | None, lon: float, lat: float, verdict: str, note: str
) -> int:
    row = class_name, element, round(lon, 7), round(lat, 7), *_opinion(verdict, note)
    with records.transaction() as db:
        db.execute(_TABLE)
        return db.execute("INSERT INTO reviews VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0


def _opinion(verdict: str, note: str) -> tuple[str, str, str | None]:
    """The checked verdict and note, and the time now."""
    if verdict not in VERDICTS:
        raise InputError("the verdict must be confirmed, rejected or empty")
    if not isinstance(note, str) or len(note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note must be text of at most {MAX_NOTE_CHARACTERS} characters")
    return verdict, _NOT_TEXT.sub("", note).strip(), utc_text(time.time_ns())


def _properties(review: Review) -> dict[str, Any]:
    said = {"review": review.verdict, "note": review.note, "reviewed_at": review.time}
    return {name: value for name, value in said.items() if value}


def _mark(review: Review) -> Feature:
    about = {} if review.class_name == MARK else {"about": review.class_name}
    return {
        "type": "Feature",
        "id": -review.id,
        "geometry": {"type": "Point", "coordinates": [review.lon, review.lat]},
        "properties": {"id": -review.id, "class": MARK, "confidence": 1.0, **about, **_properties(review)},
    }
