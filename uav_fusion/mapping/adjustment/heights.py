"""First heights for a block's cameras, from their pictures, barometers, GNSS and any known ground."""

from typing import NamedTuple

import numpy as np

from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.pose_prior import RTK_BELOW_M, UNKNOWN
from uav_fusion.mapping.projection import UP

# A take-off that seems to lie this far outside the DEM's heights shows that the two have different datums.
_SAME_DATUM_M = 10.0


class Heights(NamedTuple):
    """Each frame's height and its ground's. `biases_m` is what each sortie's two readings add to them."""

    up_m: np.ndarray
    ground_m: np.ndarray
    biases_m: np.ndarray


def first_heights(
    block: Block, above_m: np.ndarray, known_m: np.ndarray, dem: tuple[float, float, float] | None
) -> Heights:
    """`above_m` is how high each frame's pictures put it, and `known_m` the known ground under it, or NaN.

    `dem` gives the DEM's own height of the mission's zero, and its lowest and highest ground from that zero.
    """
    fixed, is_tied = ~block.free, block.is_tied
    grounds_m = np.array([frame.ground[0] for frame in block.frames])
    usual_m = np.median(grounds_m[fixed & block.is_camera]) if (fixed & block.is_camera).any() else 0.0
    usual_m = np.nanmedian(known_m) if np.isfinite(known_m).any() else usual_m
    ground_m = np.where(fixed, grounds_m, np.nan_to_num(known_m, nan=usual_m))
    up_m = np.where(fixed, block.poses[:, UP], above_m + ground_m * block.is_camera)
    readings = np.column_stack([block.prior[:, UP], block.altitudes_m])
    is_read = np.column_stack([block.sigmas[:, UP], block.altitude_sigmas_m]) < UNKNOWN
    # With no barometer, an altitude that drifts looks like a slope, and a map that starts tilted stays so.
    may_drift = np.outer(~is_read[:, 0] & (block.altitude_sigmas_m >= RTK_BELOW_M), (False, True))
    biases_m = np.zeros((block.sorties.max() + 1, 2))
    for sortie in np.unique(block.sorties[block.is_camera]):
        own = block.sorties == sortie
        judges = next((each for each in (own & fixed, own & is_tied) if each.any()), None)
        if judges is None and (own & is_read[:, 0]).any():
            # With no pictures to go by, the drone took off from the ground under its first frame.
            up_m[own] = readings[own, 0] + _take_off_m(readings[own], is_read[own], ground_m[own][0], dem)
        for kind in (1, 0):
            if (voters := is_read[:, kind] & (own if judges is None else judges)).any():
                biases_m[sortie, kind] = np.median(readings[voters, kind] - up_m[voters])
        if not is_read[own].any():
            biases_m[sortie, 1] = -np.median(up_m[own if judges is None else judges])
        for kind in (1, 0):
            read_m = readings[:, kind] - biases_m[sortie, kind]
            # A reading that is far from what the pictures say is left to the adjustment to disbelieve.
            is_near = ~is_tied | (np.abs(read_m - ground_m - above_m) < 0.6 * above_m)
            is_near &= ~(is_tied & may_drift[:, kind])
            chosen = own & block.free & is_read[:, kind] & is_near & (read_m > ground_m + 1)
            up_m[chosen] = read_m[chosen]
    return Heights(up_m, np.where(is_tied & block.free & block.is_camera, up_m - above_m, ground_m), biases_m)


def _take_off_m(
    readings: np.ndarray, is_read: np.ndarray, below_m: float, dem: tuple[float, float, float] | None
) -> float:
    if dem and (both := is_read.all(axis=1)).any():
        zero_m, lowest_m, highest_m = dem
        by_altitude_m = float(np.median(readings[both, 1] - readings[both, 0])) - zero_m
        if lowest_m - _SAME_DATUM_M < by_altitude_m < highest_m + _SAME_DATUM_M:
            return by_altitude_m
    return below_m
