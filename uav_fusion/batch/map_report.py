"""What `uav-fusion map` tells of its run in report.json."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from uav_fusion.inputs.photos import printable
from uav_fusion.mapping import MissionReader
from uav_fusion.mapping.exports import calibration, coverage_facts, frame_outcomes
from uav_fusion.messages.frame import FrameId

FORMAT_VERSION = 1

_MOST_NOTES = 100


def describe_input(found: dict[str, Any]) -> str:
    """What one of a report's `inputs` was taken for, in words."""
    facts = (
        value if name == "bands" else f"{name.replace('_', ' ')} {value}"
        for name, value in found.items()
        if name not in ("path", "kind")
    )
    return "; ".join([found["kind"].replace("sar ", "SAR "), *facts])


class MapReport:
    """Gathers what happens to the inputs. What became of the frames is read from the mission at the end."""

    def __init__(self) -> None:
        self.inputs: list[dict[str, Any]] = []
        self.skipped: list[dict[str, str]] = []
        self.notes: list[str] = []
        self.passed_over = 0
        self.second_look = ""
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

    def document(self, mission: MissionReader, camera_delay_s: float) -> dict[str, Any]:
        outcomes = frame_outcomes(mission, self._causes)
        placed, unplaced = outcomes["placed"], outcomes["unplaced"]
        # Tags that a camera does not write are no fault.
        if corrected := sum(any(not each.startswith("no ") for each in f["corrections"]) for f in placed):
            self.note(f"the pictures overruled wrong tags in {corrected} frames")
        if unplaced and not placed:
            commonest = Counter(frame["reason"] for frame in unplaced).most_common(1)[0][0]
            self.note(
                f"no frame has a usable pose ({commonest}), "
                "so the elements are in each frame's pixels, and there is no mosaic"
            )
        totals, learnt = mission.totals(), calibration(mission, camera_delay_s)
        for text in (*mission.failures(), *totals["accuracy_notes"]):
            self.note(text)
        for point in (point for point in learnt["control_points"] if point["wrong"]):
            error_m = math.hypot(point["error_m"], point["height_error_m"] or 0)
            self.note(
                f"control point {point['name']} is {error_m:.1f} m from where others put it, and is left out"
            )
        if totals["frames_held"]:
            self.note(
                f"{totals['frames_held']} frames were taken during a pause; `export --take-held` adds them"
            )
        return {
            "format_version": FORMAT_VERSION,
            "coordinate_frame": "wgs84" if placed else "image",
            "notes": self.notes,
            "second_look": self.second_look,
            "totals": totals,
            "coverage": coverage_facts(mission),
            **learnt,
            "inputs": self.inputs,
            "placed": placed,
            "skipped": self.skipped + unplaced,
            "frames_between_keyframes": self.passed_over,
            "fusion": outcomes["fusion"],
        }
