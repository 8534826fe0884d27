"""The operator's reviews and marks."""

import json
import re
import time
from typing import Any

from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature, dumps
from uav_fusion.errors import InputError
from uav_fusion.mapping.drawings import read_drawing
from uav_fusion.mapping.reviews import MARK, Review, attach_reviews, middle_of
from uav_fusion.mapping.store.database import Database
from uav_fusion.messages.frame import utc_text

VERDICTS = ("confirmed", "rejected", "")
MAX_NOTE_CHARACTERS = 2000
_SAME_PLACE_DEG = 2e-5

# In format 1, a mission has these tables only once something has been reviewed.
_TABLES = """
CREATE TABLE IF NOT EXISTS reviews (
    id INTEGER PRIMARY KEY AUTOINCREMENT, class TEXT NOT NULL, element INTEGER, lon REAL NOT NULL,
    lat REAL NOT NULL, verdict TEXT NOT NULL, note TEXT NOT NULL, time TEXT);
CREATE TABLE IF NOT EXISTS removed_reviews AS SELECT * FROM reviews WHERE 0;
CREATE TABLE IF NOT EXISTS drawings (review INTEGER PRIMARY KEY, feature TEXT NOT NULL)
"""
# XML, and so KML, cannot hold these.
_NOT_TEXT = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


class ReviewStore:
    def __init__(self, records: Database) -> None:
        self._records, self.read_only = records, records.read_only

    def all(self) -> list[Review]:
        """Oldest first."""
        records = self._records
        with records.snapshot():
            rows = records.rows("SELECT * FROM reviews ORDER BY id") if records.has_table("reviews") else []
            drawn = dict(records.rows("SELECT * FROM drawings")) if records.has_table("drawings") else {}
        return [Review(*row, drawing=json.loads(drawn.get(row[0], "null"))) for row in rows]  # type: ignore[misc]

    def add(self, feature: Feature, verdict: str, note: str) -> int:
        """Review one of the mission's elements, in place of any earlier review of it. Returns the id."""
        lon, lat = middle_of(shape(feature["geometry"]))
        with self._records.transaction():
            for review in self.all():
                if review.element == feature["id"] and attach_reviews([review], [feature]):
                    self.remove(review.id)
            class_name = feature["properties"]["class"]
            return self._insert(Review(0, class_name, feature["id"], lon, lat, *_opinion(verdict, note)))

    def add_mark(self, lon: Any, lat: Any, note: str) -> int:
        """Mark a point where something was missed. Returns the id."""
        if not ({type(lon), type(lat)} <= {int, float} and abs(lon) <= 180 and abs(lat) <= 90):
            raise InputError("a mark needs lon from -180 to 180 and lat from -90 to 90")
        return self._insert(Review(0, MARK, None, lon, lat, *_opinion("", note)))

    def add_drawing(self, geometry: Any, note: str) -> int:
        """Mark a GeoJSON line or polygon. Returns the id."""
        drawing = read_drawing(geometry)
        lon, lat = middle_of(shape(drawing["geometry"]))
        return self._insert(Review(0, MARK, None, lon, lat, *_opinion("", note), drawing))

    def adopt(self, review: Review) -> int:
        """Another mission's review, unless this one has it already. Returns its id here."""
        said = review.class_name, review.verdict, review.note, review.time
        for own in self.all():
            offset_deg = max(abs(own.lon - review.lon), abs(own.lat - review.lat))
            if (own.class_name, own.verdict, own.note, own.time) == said and offset_deg < _SAME_PLACE_DEG:
                return own.id
        return self._insert(review)

    def change(self, key: int, verdict: Any = None, note: Any = None, was: Any = None) -> bool:
        """Only what is given changes. An element's review that then says nothing is removed.

        `was` is the note that the writer began from. If someone else has changed it since, both are kept,
        and the answer is true. Where the two are too long for one note, the later becomes a mark.
        """
        with self._records.transaction():
            if not (old := next((review for review in self.all() if review.id == key), None)):
                raise InputError("that review has been removed")
            verdict, note, now = _opinion(
                old.verdict if verdict is None else verdict, old.note if note is None else note
            )
            if is_joined := was is not None and old.note != was and old.note not in note:
                note = old.note if note in old.note else f"{old.note}\n{note}"
            if len(note) > MAX_NOTE_CHARACTERS:
                self.add_mark(old.lon, old.lat, note.removeprefix(old.note))
                note = old.note
            if verdict or note or old.element is None:
                change = "UPDATE reviews SET verdict = ?, note = ?, time = ? WHERE id = ?"
                self._write(change, verdict, note, now, key)
            else:
                self.remove(key)
            return is_joined

    def remove(self, key: int) -> None:
        """It is only put aside, and can be restored."""
        self._move(key, "reviews", "removed_reviews")

    def restore(self, key: int) -> None:
        self._move(key, "removed_reviews", "reviews")

    def _move(self, key: int, source: str, target: str) -> None:
        with self._records.transaction():
            self._write(f"INSERT INTO {target} SELECT * FROM {source} WHERE id = ?", key)
            self._write(f"DELETE FROM {source} WHERE id = ?", key)

    def _insert(self, review: Review) -> int:
        row = review.class_name, review.element, round(review.lon, 7), round(review.lat, 7)
        said = review.verdict, review.note, review.time
        with self._records.transaction():
            key = self._write("INSERT INTO reviews VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *row, *said).lastrowid
            if review.drawing:
                self._write("INSERT INTO drawings VALUES (?, ?)", key, dumps(review.drawing))
            return key

    def _write(self, sql: str, *values: Any) -> Any:
        with self._records.transaction() as db:
            for statement in _TABLES.split(";"):
                db.execute(statement)
            return db.execute(sql, values)


def _opinion(verdict: str, note: str) -> tuple[str, str, str | None]:
    """The checked verdict and note, and the time now."""
    if verdict not in VERDICTS:
        raise InputError("the verdict must be confirmed, rejected or empty")
    if not isinstance(note, str) or len(note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note must be text of at most {MAX_NOTE_CHARACTERS} characters")
    return verdict, _NOT_TEXT.sub("", note).strip(), utc_text(time.time_ns())
