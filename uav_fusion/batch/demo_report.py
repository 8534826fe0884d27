"""What the demo leaves behind: its files, and its results measured against the town's truth."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_fusion.elements.geojson import elements_of
from uav_fusion.geo import View
from uav_fusion.imaging.files import write_image
from uav_fusion.mapping import Mission
from uav_fusion.mapping.exports import export, preview
from uav_fusion.messages.frame import FrameInfo
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.simulation import Drone, Scene, Town, Truth, registration_error_px
from uav_fusion.workers import WorkerPool, helper_count

TrueView = Callable[[FrameInfo], View]


@dataclass
class FlightLog:
    """`start_ns` is the stamp at which the drones' own time is zero."""

    start_ns: int = 0
    times_s: list[float] = field(default_factory=list)
    matches: list[Match] = field(default_factory=list)
    elements: deque[str] = field(default_factory=lambda: deque(maxlen=150))
    fused_jpeg: bytes = b""


def report(
    log: FlightLog, scene: Scene, drones: Sequence[Drone], mission_dir: Path, out: Path, pool: WorkerPool
) -> dict[str, str]:
    """Finish the mission and write its files. Returns the results, by title."""
    by_name = {drone.name: drone for drone in drones}

    def true_view(info: FrameInfo) -> View:
        return by_name[info.id.drone].view((info.stamp_ns - log.start_ns) / 1e9)

    with Mission(mission_dir, workers=helper_count()) as mission:
        mission.finish(pool.progress)
        files = export(mission, out, ("tif", "geojson", "html"), pool=pool, title="Demo")
        if mission.counts()["keyframes"]:
            files.append(out / "map.jpg")
            write_image(files[-1], preview(mission))
        features, totals = mission.elements()["features"], mission.totals()
    if log.fused_jpeg:
        files.append(out / "fused.jpg")
        files[-1].write_bytes(log.fused_jpeg)

    rows = {
        "Fused": _fusion(log, true_view),
        "Mapped": f"{totals['area_m2'] / 1e4:.1f} ha from {totals['frames_placed']} keyframes: "
        f"{totals['buildings']} buildings, {totals['road_length_m'] / 1e3:.1f} km of road",
    }
    if isinstance(scene, Town) and log.elements:
        truth = Truth(scene)
        cameras = [drone for drone in drones if drone.sensor == "optical"]
        flown = [camera.view(t_s) for camera in cameras for t_s in log.times_s[:400]]
        score = truth.score_map(features, flown)
        rows |= {
            "Lines": _lines(log, truth, true_view),
            "Buildings": f"{score.building_recall:.0%} of the {score.buildings_seen} in view were found; "
            f"{score.building_precision:.0%} of those mapped are real (IoU {score.building_iou:.2f})",
            "Roads": f"{score.road_coverage:.0%} of those in view were found",
            "Position": f"buildings lie {score.position_error_m:.1f} m from where they truly are",
        }
    if isinstance(scene, Town) and scene.flood:
        rows["Flood"] = _flood(features, scene, scene.flood)
    rows["Files"] = f"in {out}: " + ", ".join(path.name for path in files)
    rows["Reopen"] = f"uav-fusion view {mission_dir}"
    return rows


def _flood(features: Sequence[dict[str, Any]], town: Town, flood: shapely.Polygon) -> str:
    elements = elements_of({"type": "FeatureCollection", "features": features}, town.frame.to_metres)
    found = shapely.union_all([each.shape for each in elements if each.properties.get("kind") == "flooded"])
    wet = Counter(each.class_name for each in elements if each.properties.get("flooded"))
    rightly = (found & flood).area / max(found.area, 1)
    return (
        f"{found.area / 1e4:.1f} ha seen through the cloud, {rightly:.0%} of it rightly; "
        f"{wet['building']} buildings and {wet['road']} stretches of road lie in it"
    )


def _fusion(log: FlightLog, true_view: TrueView) -> str:
    errors_px = [
        registration_error_px(match.transform, true_view(match.reference), true_view(match.moving))
        for match in log.matches
        if match.accepted and match.transform is not None
    ]
    accuracy = (
        f", {np.median(errors_px):.1f} px from the truth (worst {max(errors_px):.1f})" if errors_px else ""
    )
    return f"{len(errors_px)} of {len(log.matches)} pairs{accuracy}"


def _lines(log: FlightLog, truth: Truth, true_view: TrueView) -> str:
    hits: list[bool] = []
    for observation in map(Observation.from_json, log.elements):
        lines = [element.shape.coords for element in observation.elements if element.class_name == "line"]
        if lines and observation.info.id.sensor == "optical":
            hits += list(truth.lines_on_edges(np.reshape(lines, (-1, 4)), true_view(observation.info)))
    return f"{sum(hits) / max(len(hits), 1):.0%} of {len(hits)} seen by the cameras lie on true edges"
