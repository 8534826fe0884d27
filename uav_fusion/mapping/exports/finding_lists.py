"""The findings by their numbers, for a spreadsheet and for a handheld GPS."""

import csv
from collections.abc import Sequence
from pathlib import Path

import shapely
from shapely.geometry import shape

from uav_fusion.mapping.exports.templating import render
from uav_fusion.mapping.findings import Finding
from uav_fusion.mapping.reviews import MARK

_STARTS_A_FORMULA = ("=", "+", "-", "@")
_HEADINGS = (
    "finding",
    "title",
    "latitude",
    "longitude",
    "review",
    "confidence",
    "note",
    "class",
    "kind",
    "id",
)


def _as_text(note: str) -> str:
    return f"'{note}" if note.lstrip().startswith(_STARTS_A_FORMULA) else note


def write_csv(findings: Sequence[Finding], path: Path) -> None:
    """With the rejected and the doubtful, so that any number on an older sheet can be looked up."""
    # Excel takes a file for UTF-8 only by its byte order mark.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        # With text in quotes, no spreadsheet splits a note at a semicolon and finds a formula behind it.
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        table.writerow(_HEADINGS)
        for each in findings:
            said = each.verdict, each.confidence, _as_text(each.note)
            table.writerow(
                (each.number, each.title, each.lat, each.lon, *said, each.class_name, each.kind, each.element)
            )


def write_gpx(findings: Sequence[Finding], title: str, path: Path) -> None:
    """A waypoint for each finding that stands, and a track along each line or area that was drawn."""
    standing, tracks = [each for each in findings if each.stands], []
    for finding in standing:
        if finding.class_name == MARK and (drawn := shape(finding.geometry)).length:
            lines = shapely.get_parts(drawn.boundary if drawn.area else drawn)
            tracks.append((finding, [line.coords for line in lines]))
    path.write_text(render("findings.gpx", title=title, findings=standing, tracks=tracks), "utf-8")
