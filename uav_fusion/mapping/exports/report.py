"""A report to print, as one HTML file that needs no other."""

import base64
import math
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from uav_fusion.elements.geojson import Feature
from uav_fusion.imaging.files import encode_jpeg
from uav_fusion.mapping.coverage import coverage
from uav_fusion.mapping.exports.cameras import calibration
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.report_map import report_maps
from uav_fusion.mapping.exports.report_pictures import FindingPictures
from uav_fusion.mapping.exports.symbols import CASING, CASING_PX, is_shown
from uav_fusion.mapping.exports.tables import by_class
from uav_fusion.mapping.exports.templating import render
from uav_fusion.mapping.findings import Finding
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.messages.frame import utc_text
from uav_fusion.workers import WorkerPool

_QUALITY = 82
_PAPER = (255, 255, 255)


def write_report(
    mission: MissionReader,
    title: str,
    features: Sequence[Feature],
    findings: Sequence[Finding],
    pool: WorkerPool,
    path: Path,
) -> None:
    imagery, covered = MainImagery.of(mission), coverage(mission)
    # What the operator has spoken of comes first.
    standing = sorted((each for each in findings if each.stands), key=lambda each: each.review is None)
    by_number = {feature["properties"].get("finding"): feature for feature in features}
    maps = report_maps(imagery, features, standing, covered) if imagery else []
    closer_maps = {finding.number: each.name for each in maps for finding, *_ in each.pins}
    pictures = imagery and FindingPictures(mission, imagery)

    def card(finding: Finding) -> dict[str, Any]:
        feature = by_number.get(finding.number)
        own = pictures.of(finding, feature) if pictures else []
        return {
            "finding": finding,
            "facts": feature["properties"] if feature else {},
            "map": closer_maps.get(finding.number),
            "pictures": [(_data_url(each.rgb), each.caption, each.outline) for each in own],
        }

    text = render(
        "report.html",
        title=title,
        written=utc_text(time.time_ns()),
        totals=mission.totals(),
        shown=_shown_totals(features),
        maps=[(each, _data_url(imagery.on_grid(each.picture_grid, _PAPER))) for each in maps if imagery],
        coverage=covered,
        control=calibration(mission, 0)["control_points"],
        refusals=mission.refusals(),
        failures=mission.failures(),
        tally=Counter(each.title for each in standing).most_common(),
        cards=list(pool.map("picturing findings", card, standing)),
        rejected=_runs(each for each in findings if each.verdict == "rejected"),
        doubtful=_runs(each for each in findings if not each.stands and each.verdict != "rejected"),
        casing=CASING,
        casing_px=CASING_PX,
        floor=math.floor,
    )
    path.write_text(text, "utf-8")


def _shown_totals(features: Sequence[Feature]) -> dict[str, Any]:
    """Of what the map shows. The mission's own totals know nothing of reviews."""
    shown = by_class([feature for feature in features if is_shown(feature["properties"])])
    buildings, roads, water, changes, known = (
        [feature["properties"] for feature in shown[name]]
        for name in ("building", "road", "water", "change", "known_building")
    )
    return {
        "buildings": len(buildings),
        "flooded_buildings": sum(bool(row.get("flooded")) for row in buildings),
        "road_length_m": sum(row.get("length_m", 0) for row in roads),
        "water_m2": sum(row.get("area_m2", 0) for row in water),
        "flooded_m2": sum(row.get("area_m2", 0) for row in changes if row.get("kind") == "flooded"),
        "changes": len(changes),
        "known": Counter(row["status"] for row in known),
    }


def _data_url(picture: np.ndarray) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(encode_jpeg(picture, _QUALITY)).decode()


def _runs(findings: Iterable[Finding]) -> str:
    """Their numbers, as in "2, 5 to 9"."""
    numbered = enumerate(finding.number for finding in findings)
    runs = ([number for _, number in run] for _, run in groupby(numbered, lambda pair: pair[1] - pair[0]))
    return ", ".join(f"{run[0]} to {run[-1]}" if run[2:] else ", ".join(map(str, run)) for run in runs)
