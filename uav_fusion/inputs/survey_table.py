"""The text table that OpenDroneMap's gcp_list.txt and geo.txt share: a CRS, and then rows."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from uav_fusion.errors import InputError
from uav_fusion.inputs.crs_names import crs_of
from uav_fusion.inputs.photo_names import SUFFIXES

if TYPE_CHECKING:
    from rasterio.crs import CRS

MAX_BYTES = 8 * 2**20
_MAX_ROW_CHARACTERS = 4000
# The CRS stands within this many rows, which leaves room for a title and a header.
_LEADING_ROWS = 4
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# A spreadsheet's #REF! or #N/A is a broken cell, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
_UNKNOWN = ("", "nan", "na", "n/a", "null", "none", "-")
_WORDS = ("photo", "label")
_HEADINGS = {
    "x": "x geox lon long lng longitude e east easting",
    "y": "y geoy lat latitude n north northing",
    "z": "z geoz h alt altitude height elev elevation",
    "pixel x": "imx imgx imagex px pixelx xpx xpixel col column u",
    "pixel y": "imy imgy imagey py pixely ypx ypixel row v",
    "photo": "photo photoname image imagename img file filename",
    "label": "label gcp gcpname gcplabel point pointname id",
    "yaw": "yaw heading",
    "pitch": "pitch",
    "roll": "roll",
    "horizontal accuracy": "horizontalaccuracy horzaccuracy accuracyhorizontal xyaccuracy hacc",
    "vertical accuracy": "verticalaccuracy vertaccuracy accuracyvertical zaccuracy vacc",
}
_COLUMN_OF = {word: column for column, words in _HEADINGS.items() for word in words.split()}


@dataclass(frozen=True)
class TableRow:
    """`number` counts every line of the file from 1, as an editor does."""

    path: Path
    number: int
    fields: dict[str, str]

    def error(self, cause: str) -> InputError:
        return _error(self.path, self.number, cause)

    def optional(self, column: str) -> float | None:
        text = self.fields.get(column, "")
        if text.lower() in _UNKNOWN:
            return None
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.error(f"{column} is {text[:40]!r}, which is not a plain number such as 1234.56")
        return value

    def required(self, column: str) -> float:
        value = self.optional(column)
        if value is None:
            raise self.error(f"{column} is missing")
        return value

    @property
    def photo(self) -> str:
        name = self.fields.get("photo", "")
        if not name or _NUMBER.fullmatch(name):
            raise self.error(f"the photo's name is {repr(name[:40]) + ', a number' if name else 'missing'}")
        return name


def read_table(path: Path, columns: tuple[str, ...], needed: int) -> tuple["CRS", list[TableRow]]:
    """A row has the first `needed` of `columns` or more, in that order unless a header gives another."""
    lines = list(_lines(path))
    crs, start = _leading_crs(path, lines)
    rows: list[TableRow] = []
    order, headers = columns, []
    for index, (number, line) in enumerate(lines):
        if index == start:
            continue
        if index < start or (not rows and _is_header(line)):
            order = _order_in(line, columns, needed) or order
            headers.append(line)
        elif line not in headers:
            fields = _fields(line, order)
            row = TableRow(path, number, dict(zip(order, fields, strict=False)))
            if _has_split_decimals(line, fields, order):
                raise row.error(
                    "commas seem to mark both columns and decimals; write decimal points, or use semicolons"
                )
            if any(column not in row.fields for column in columns[:needed]):
                raise row.error(f"it has {len(fields)} columns, but needs {', '.join(columns[:needed])}")
            rows.append(row)
    if not rows:
        raise _error(path, lines[-1][0], "the file ends here, with no rows of coordinates")
    _check_decimal_marks(rows)
    return crs, rows


def _error(path: Path, number: int, cause: str) -> InputError:
    return InputError(f"{path}, row {number}: {cause}")


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Those that hold anything, with their numbers."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_BYTES // 2**20} MB")
        text = data.decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        number = error.object.count(b"\n", 0, error.start) + 1
        raise _error(path, number, "this is not UTF-8 text; save the file as UTF-8") from None
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if len(line) > _MAX_ROW_CHARACTERS or "\0" in line:
            raise _error(path, number, "this is not a row of UTF-8 text")
        line = re.sub(r"\s#(\s.*)?$", "", line.replace("\xa0", " ").replace("−", "-"))
        content = line.strip('\t ,;"')
        if content and not _COMMENT.match(content):
            yield number, line.strip(" ").rstrip("\t ,;")


def _leading_crs(path: Path, lines: list[tuple[int, str]]) -> tuple["CRS", int]:
    """The CRS, and the index of its line."""
    faults = []
    for index, (number, line) in enumerate(lines[:_LEADING_ROWS]):
        # A spreadsheet may have spread the words over cells. The commas of +towgs84 stay.
        name = line if "[" in line else re.sub(r'[";]|,(?![-.\d])|(?<=UTM),', " ", line)
        try:
            return crs_of(name), index
        except InputError as error:
            named = re.search(r"epsg|esri|wgs|utm|proj|\[", line, re.IGNORECASE)
            faults.append((not named, number, str(error)))
            if not _is_header(line):
                break
    if not faults:
        raise InputError(f"{path} is empty")
    unnamed, number, cause = min(faults)
    missing = "the first row must name the CRS, such as EPSG:4326 or WGS84 UTM 32N"
    raise _error(path, number, missing if unnamed else cause)


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == " " else line
    with suppress(csv.Error):
        return [text.strip() for text in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [line]


def _splits(line: str) -> list[list[str]]:
    return [_split(line, separator) for separator in "\t;," if separator in line]


def _fields(line: str, order: tuple[str, ...]) -> list[str]:
    """By the separator that puts the most numbers where numbers belong."""
    words, at = _split(line, " "), order.index("photo")
    # A name with spaces in it ends at its suffix.
    end = next((end for end in range(at, len(words)) if words[end].lower().endswith(SUFFIXES)), at)
    if at < end:
        words[at : end + 1] = [" ".join(words[at : end + 1])]

    def fit(fields: list[str]) -> int:
        pairs = zip(order, fields, strict=False)
        return sum(
            bool(_NUMBER.fullmatch(text)) or not text for column, text in pairs if column not in _WORDS
        )

    return max([*_splits(line), words], key=fit)


def _is_header(line: str) -> bool:
    words = re.split(r'[\s,;"]+', line)
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    return numbers < 2 and not any(word.lower().endswith(SUFFIXES) for word in words)


def _order_in(header: str, columns: tuple[str, ...], needed: int) -> tuple[str, ...] | None:
    """The columns as a header names them, if it names all those that are needed."""
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", header.lower())
    for headings in (*_splits(bare), _split(bare, " ")):
        words = [re.sub(r"[^a-z]|_(m|ft|deg)$", "", heading) for heading in headings]
        named = [_COLUMN_OF.get(word, "") for word in words]
        if "name" in words:
            named[words.index("name")] = "label" if "photo" in named else "photo"
        elif "photo" not in named and "label" in named:
            named[named.index("label")] = "photo"
        if all(named.count(column) == 1 for column in columns[:needed]):
            # Headings that we do not know are taken on trust while the others stand in their usual places.
            usual = all(name in ("", column) for name, column in zip(named, columns, strict=False))
            return columns if usual else tuple(named)
    return None


def _has_split_decimals(line: str, fields: list[str], order: tuple[str, ...]) -> bool:
    """Whether commas part whole numbers only, and more of them than a position has."""
    numbers = [text for text in fields if _NUMBER.fullmatch(text)]
    usual = sum(column in ("x", "y", "z", "pixel x", "pixel y") for column in order)
    whole = not any(mark in text for text in numbers for mark in ".,")
    return whole and len(numbers) > usual and fields == _split(line, ",")


def _check_decimal_marks(rows: list[TableRow]) -> None:
    """Beside decimal points, the comma of 1,186 may well part thousands."""
    numbers = [
        (row, text)
        for row in rows
        for column, text in row.fields.items()
        if column and column not in _WORDS and _NUMBER.fullmatch(text)
    ]
    if any("." in text for _, text in numbers):
        for row, text in numbers:
            if "," in text:
                raise row.error(f"{text!r} has a comma, but other numbers have decimal points; use one kind")
