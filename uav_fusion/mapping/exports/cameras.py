"""What the adjustment learnt of the cameras, and how the control points fit."""

import json
from typing import Any

import numpy as np
import yaml

from uav_fusion.geo import Camera
from uav_fusion.mapping.adjustment.priors import LAG_SIGMA_S, LENS_SIGMAS
from uav_fusion.mapping.exports.surface import height_datum
from uav_fusion.mapping.reader import MissionReader

_NAMES = ("focal_length", "k1", "k2", "centre_x", "centre_y")
# A value counts as measured if the flight has cut the doubt about it to this share.
_MEASURED = 0.5


def calibration(mission: MissionReader, camera_delay_s: float) -> dict[str, Any]:
    """`camera_delay_s` is the setting that the frames' poses were taken with."""
    cameras, control = [], []
    for facts in map(json.loads, mission.store.derived.facts("calibration ")):
        control += facts.get("control", [])
        for key, sigmas in facts["lens_sigmas"].items():
            if not ((frame := mission.store.poses.get(int(key))) and frame.camera):
                continue
            lag_s, lag_sigma_s = facts["lags_s"][frame.sortie]
            is_timed = lag_sigma_s < _MEASURED * LAG_SIGMA_S
            cameras.append(
                {
                    "drone": frame.info.id.drone,
                    "camera_info": camera_info_yaml(frame.camera, frame.info.id.drone),
                    "sigmas": dict(zip(_NAMES, np.round(sigmas, 5).tolist(), strict=True)),
                    "poorly_known": [
                        name
                        for name, *pair in zip(_NAMES, sigmas, LENS_SIGMAS, strict=True)
                        if pair[0] > _MEASURED * pair[1]
                    ],
                    "camera_delay_s": round(camera_delay_s - lag_s, 3) if is_timed else None,
                    "camera_delay_sigma_s": round(lag_sigma_s, 3) if is_timed else None,
                }
            )
    return {"cameras": cameras, "control_points": control, "height_datum": height_datum(mission)[1]}


def camera_info_yaml(camera: Camera, name: str) -> str:
    """As ROS's camera_calibration_parsers read it."""

    def matrix(values: Any) -> dict[str, Any]:
        rows, columns = np.shape(values)
        return {"rows": rows, "cols": columns, "data": np.round(values, 6).ravel().tolist()}

    document = {
        "image_width": camera.size[0],
        "image_height": camera.size[1],
        "camera_name": name,
        "camera_matrix": matrix(camera.matrix),
        "distortion_model": camera.model,
        "distortion_coefficients": matrix(
            [camera.distortion or [0.0] * (4 if camera.model == "equidistant" else 5)]
        ),
        "rectification_matrix": matrix(np.eye(3)),
        "projection_matrix": matrix(camera.matrix @ np.eye(3, 4)),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=200)
