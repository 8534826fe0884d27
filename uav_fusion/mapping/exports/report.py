"""A report to print, as one HTML file that needs no other."""

import base64
import math
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from uav_fusion.elements.geojson import Feature
from uav_fusion.errors import InputError
from uav_fusion.imaging.files import encode_jpeg
from uav_fusion.mapping.before_after import Sight
from uav_fusion.mapping.best_frames import find_best_frames, frame_crop
from uav_fusion.mapping.coverage import coverage
from uav_fusion.mapping.exports.cameras import calibration
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.report_map import ReportMap, svg_path
from uav_fusion.mapping.exports.symbols import CASING, CASING_PX, is_shown
from uav_fusion.mapping.exports.templating import render
from uav_fusion.mapping.findings import Finding
from uav_fusion.mapping.plane import GroundGrid
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.messages.frame import utc_text
from uav_fusion.workers import WorkerPool

_CROP_PX, _LEAST_CROP_M = 320, 30.0
# A crop's side, over the finding's reach from its middle.
_SURROUNDINGS = 2.8
_QUALITY = 82
_PAPER, _NO_DATA = (255, 255, 255), (227, 232, 238)


def write_report(
    mission: MissionReader,
    title: str,
    features: Sequence[Feature],
    findings: Sequence[Finding],
    pool: WorkerPool,
    path: Path,
) -> None:
    imagery, covered = MainImagery.of(mission), coverage(mission)
    standing = [finding for finding in findings if finding.stands]
    rows = [feature["properties"] for feature in features]
    properties = {row.get("finding"): row for row in rows}
    drawn = imagery and ReportMap(imagery, features, standing, covered)

    def card(finding: Finding) -> dict[str, Any]:
        pictures = _pictures(mission, imagery, finding) if imagery else []
        return {"finding": finding, "facts": properties.get(finding.number, {}), "pictures": pictures}

    text = render(
        "report.html",
        title=title,
        written=utc_text(time.time_ns()),
        totals=mission.totals(),
        map=drawn,
        map_picture=imagery and drawn and _data_url(imagery.on_grid(drawn.picture_grid, _PAPER)),
        coverage=covered,
        control=calibration(mission, 0)["control_points"],
        refusals=mission.refusals(),
        failures=mission.failures(),
        cards=list(pool.map("picturing findings", card, standing)),
        left_out=[finding for finding in findings if not finding.stands],
        rejected=sum(row.get("review") == "rejected" for row in rows),
        flooded_buildings=sum(
            row["class"] == "building" and is_shown(row) for row in rows if row.get("flooded")
        ),
        casing=CASING,
        casing_px=CASING_PX,
        floor=math.floor,
    )
    path.write_text(text, "utf-8")


def _data_url(picture: np.ndarray) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(encode_jpeg(picture, _QUALITY)).decode()


def _pictures(mission: MissionReader, imagery: MainImagery, finding: Finding) -> list[dict[str, str]]:
    """Before and after for a change. Otherwise its best frame, or the mosaic if no one frame holds it."""
    if finding.is_change and finding.element and (sights := mission.before_and_after(finding.element)):
        return [
            {"url": _data_url(sight.picture), "outline": "", "caption": f"{when}: {_source(sight)}"}
            for when, sight in zip(("Before", "After"), sights, strict=True)
        ]
    outline = shapely.transform(shape(finding.geometry), mission.plane.to_metres)
    if not outline.intersects(shapely.box(*imagery.bounds)):
        return []
    x, y = mission.plane.to_metres((finding.lon, finding.lat))[0]
    side_m = max(_LEAST_CROP_M, _SURROUNDINGS * np.abs(np.subtract(outline.bounds, (x, y, x, y))).max())
    grid = GroundGrid(x - side_m / 2, y + side_m / 2, side_m / _CROP_PX, (_CROP_PX, _CROP_PX))
    picture, caption = _best_crop(mission, finding, outline, side_m) or (
        imagery.on_grid(grid, _NO_DATA),
        "mosaic",
    )
    # The line stands off the finding, so that it hides none of it.
    around = outline.buffer((8 if outline.length else 24) * grid.gsd_m)
    return [
        {
            "url": _data_url(picture),
            "outline": svg_path([around], grid),
            "caption": f"{caption}, {side_m:.0f} m across",
        }
    ]


def _source(sight: Sight) -> str:
    """A flight that nobody named is known by the time of its start."""
    flight = re.sub(r"^(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\dZ$", r"\1 \2", sight.flight)
    return f"{flight}, radar" if sight.sensor == "sar" else flight


def _best_crop(
    mission: MissionReader, finding: Finding, outline: shapely.Geometry, side_m: float
) -> tuple[np.ndarray, str] | None:
    for best in find_best_frames(mission, finding.lon, finding.lat, side_m=side_m, count=1)[:1]:
        if (frame := mission.store.poses.get(best.key)) and frame.footprint.contains(outline):
            try:
                crop = frame_crop(
                    mission, best.key, finding.lon, finding.lat, side_m=side_m, side_px=_CROP_PX
                )
            except InputError:  # Its stored picture is damaged.
                return None
            return crop, frame.info.name or f"{best.drone} {(best.time or '')[11:19]}".strip()
    return None
