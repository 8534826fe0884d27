"""What `uav-fusion map` tells of its run: report.json and the preview."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from uav_fusion.elements.geojson import elements_of
from uav_fusion.elements.overlay import drawn, with_legend
from uav_fusion.imaging.frame import FrameId
from uav_fusion.imaging.resizing import reduced
from uav_fusion.mapping import Mission
from uav_fusion.mapping.plane import Grid
from uav_fusion.mapping.records import name_of
from uav_fusion.recordings.photos import printable

FORMAT_VERSION = 1

_PREVIEW_PX = 1600
_MOST_NOTES = 100


class Report:
    """Gathers what happens to the inputs. What became of the frames is read from the mission at the end."""

    def __init__(self) -> None:
        self.inputs: list[dict[str, Any]] = []
        self.skipped: list[dict[str, str]] = []
        self.notes: list[str] = []
        self.passed_over = 0
        self._causes: dict[FrameId, str] = {}

    def add_input(self, path: Path, kind: str, **facts: Any) -> None:
        self.inputs.append({"path": printable(str(path)), "kind": kind, **facts})

    def skip(self, drone: str, name: str, reason: str) -> None:
        self.skipped.append({"drone": drone, "name": name, "reason": printable(reason)})

    def note(self, text: str) -> None:
        if (text := printable(text)) not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def explain(self, frame_id: FrameId, why_unplaced: str) -> None:
        if why_unplaced:
            self._causes[frame_id] = why_unplaced

    def document(self, mission: Mission) -> dict[str, Any]:
        placed, unplaced = [], []
        for key, reason in mission.unplaced().items():
            info = mission.records.entry(key).info
            name, reason = name_of(info), self._causes.get(info.id, reason)
            unplaced.append({"drone": info.id.drone, "name": name, "reason": reason})
        for frame in mission.layout.where("shown AND NOT archived ORDER BY frame"):
            placed.append(
                {
                    "drone": frame.info.id.drone,
                    "name": name_of(frame.info),
                    "placed_by": "match" if frame.matched else "pose",
                    "tied_to": len(mission.layout.partners([frame.key])),
                    "gsd_m": round(frame.gsd_m, 4),
                    "corrections": frame.corrections(),
                }
            )
        if corrected := sum(bool(frame["corrections"]) for frame in placed):
            self.note(f"the pictures corrected wrong or missing tags in {corrected} frames")
        if unplaced and not placed:
            commonest = Counter(frame["reason"] for frame in unplaced).most_common(1)[0][0]
            self.note(
                f"no frame has a usable pose ({commonest}), "
                "so the elements are in each frame's pixels, and there is no mosaic"
            )
        outcomes = mission.records.rows("SELECT moving, max(accepted), reason FROM matches GROUP BY moving")
        refused = [
            (mission.records.entry(key).info, reason) for key, accepted, reason in outcomes if not accepted
        ]
        return {
            "format_version": FORMAT_VERSION,
            "coordinate_frame": "wgs84" if placed else "image",
            "notes": self.notes,
            "totals": mission.totals(),
            "inputs": self.inputs,
            "placed": placed,
            "skipped": self.skipped + unplaced,
            "frames_between_keyframes": self.passed_over,
            "fusion": {
                "accepted": len(outcomes) - len(refused),
                "refused": [{"name": name_of(info), "reason": reason} for info, reason in refused],
            },
        }


def preview(mission: Mission) -> np.ndarray:
    """The map with its elements but for the lines; with no map, the first keyframe with all of its own."""
    layers = mission.totals()["layers"]
    if not (layers and (bounds := mission.bounds())):
        key = mission.records.value("SELECT min(frame) FROM keyframes")
        keyframe, elements = mission.records.keyframe(key), mission.records.observation(key)[1]
        picture = reduced(keyframe.picture(), _PREVIEW_PX)
        return drawn(picture, elements, picture.shape[1] / keyframe.info.size[0])
    grid = Grid.around(bounds, max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / _PREVIEW_PX)
    picture = np.ascontiguousarray(
        mission.picture(layers[-1], grid.matrix, grid.size, sar_weight=0.35)[..., :3]
    )
    collection = mission.elements(classes=("building", "road", "built_up", "change"))
    elements = elements_of(collection, lambda lonlat: grid.to_pixels(mission.derived.plane.to_metres(lonlat)))
    names = sorted({element.properties.get("kind", element.class_name) for element in elements})
    return with_legend(drawn(picture, elements), names, f"north up, {grid.size[0] * grid.gsd_m:.0f} m across")
