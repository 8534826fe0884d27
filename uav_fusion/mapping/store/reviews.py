"""The operator's reviews and marks."""

import re
import time
from typing import Any

from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature
from uav_fusion.errors import InputError
from uav_fusion.mapping.reviews import MARK, Review, attach_reviews
from uav_fusion.mapping.store.database import Database
from uav_fusion.messages.frame import utc_text

VERDICTS = ("confirmed", "rejected", "")
MAX_NOTE_CHARACTERS = 2000
_SAME_PLACE_DEG = 2e-5

# In format 1, a mission has this table only once something has been reviewed.
_TABLE = """
CREATE TABLE IF NOT EXISTS reviews (
    id INTEGER PRIMARY KEY AUTOINCREMENT, class TEXT NOT NULL, element INTEGER, lon REAL NOT NULL,
    lat REAL NOT NULL, verdict TEXT NOT NULL, note TEXT NOT NULL, time TEXT)
"""
# XML, and so KML, cannot hold these.
_NOT_TEXT = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class ReviewStore:
    def __init__(self, records: Database) -> None:
        self._records = records

    def all(self) -> list[Review]:
        """Oldest first."""
        if not self._records.has_table("reviews"):
            return []
        return [Review(*row) for row in self._records.rows("SELECT * FROM reviews ORDER BY id")]

    def add(self, feature: Feature, verdict: str, note: str) -> int:
        """Review one of the mission's elements, in place of any earlier review of it. Returns the id."""
        outline = shape(feature["geometry"])
        # A line's ends and corners are shared with its neighbours; its middle is not.
        place = outline.representative_point() if outline.area else outline.interpolate(0.5, normalized=True)
        with self._records.transaction():
            for review in self.all():
                if review.element == feature["id"] and attach_reviews([review], [feature]):
                    self.remove(review.id)
            class_name = feature["properties"]["class"]
            return self._insert(class_name, feature["id"], place.x, place.y, verdict, note)

    def add_mark(self, lon: Any, lat: Any, note: str) -> int:
        """Mark a point where something was missed. Returns the id."""
        if not ({type(lon), type(lat)} <= {int, float} and abs(lon) <= 180 and abs(lat) <= 90):
            raise InputError("a mark needs lon from -180 to 180 and lat from -90 to 90")
        return self._insert(MARK, None, lon, lat, "", note)

    def adopt(self, review: Review) -> None:
        """Another mission's review, unless this one has it already."""
        said = review.class_name, review.verdict, review.note, review.time
        if not any(
            (own.class_name, own.verdict, own.note, own.time) == said
            and max(abs(own.lon - review.lon), abs(own.lat - review.lat)) < _SAME_PLACE_DEG
            for own in self.all()
        ):
            row = review.class_name, review.element, round(review.lon, 7), round(review.lat, 7), *said[1:]
            self._write("INSERT INTO reviews VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *row)

    def change(self, key: int, verdict: str, note: str) -> None:
        change = "UPDATE reviews SET verdict = ?, note = ?, time = ? WHERE id = ?"
        if not self._write(change, *_opinion(verdict, note), key).rowcount:
            raise InputError("that review has been removed")

    def remove(self, key: int) -> None:
        self._write("DELETE FROM reviews WHERE id = ?", key)

    def _insert(self, name: str, element: int | None, lon: float, lat: float, verdict: str, note: str) -> int:
        row = name, element, round(lon, 7), round(lat, 7), *_opinion(verdict, note)
        return self._write("INSERT INTO reviews VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *row).lastrowid

    def _write(self, sql: str, *values: Any) -> Any:
        with self._records.transaction() as db:
            db.execute(_TABLE)
            return db.execute(sql, values)


def _opinion(verdict: str, note: str) -> tuple[str, str, str | None]:
    """The checked verdict and note, and the time now."""
    if verdict not in VERDICTS:
        raise InputError("the verdict must be confirmed, rejected or empty")
    if not isinstance(note, str) or len(note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note must be text of at most {MAX_NOTE_CHARACTERS} characters")
    return verdict, _NOT_TEXT.sub("", note).strip(), utc_text(time.time_ns())
