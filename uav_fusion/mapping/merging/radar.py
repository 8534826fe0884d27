"""What the radar's pictures add to merged buildings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uav_fusion.elements import Element
from uav_fusion.mapping.ortho.orthorectifier import Orthorectifier, as_picture
from uav_fusion.mapping.ortho.warp_grid import STEP_PX
from uav_fusion.mapping.plane import Bounds, GroundGrid
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.objects import radar_support
from uav_fusion.objects.shapes import transform_elements

_FINEST_SAR_M = 0.25


def with_radar_support(
    buildings: list[Element], sar_frames: Sequence[PosedFrame], window: Bounds, orthorectifier: Orthorectifier
) -> list[Element]:
    if not (buildings and sar_frames):
        return buildings
    finest_m = min(frame.picture_gsd_m for frame in sar_frames)
    gsd_m = max(_FINEST_SAR_M, finest_m, (window[2] - window[0]) / 2048)
    grid = GroundGrid.around(window, gsd_m, STEP_PX)
    supported = radar_support(
        transform_elements(buildings, np.linalg.inv(grid.matrix)),
        as_picture(orthorectifier.orthorectify(sar_frames, grid))[..., 0],
    )
    return [replace(old, properties=new.properties) for old, new in zip(buildings, supported, strict=True)]
