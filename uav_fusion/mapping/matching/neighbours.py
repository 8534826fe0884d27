"""Which frames a frame is worth matching with."""

import numpy as np

from uav_fusion.mapping.plane import grow
from uav_fusion.mapping.pose_prior import UNKNOWN
from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.projection import YAW
from uav_fusion.mapping.store.poses import PoseStore

_FROM_OWN_FLIGHT, _FROM_OTHER_FLIGHTS = 8, 4
_LEAST_OVERLAP = 0.12


def is_sure(frame: PosedFrame) -> bool:
    """Whether its pose is good enough to say what it shares with another."""
    is_measured = frame.prior.has_fix and frame.prior.has_height and frame.prior.sigmas[YAW] < UNKNOWN
    return bool(frame.shown and (frame.matched or is_measured))


def neighbours_of(frame: PosedFrame, poses: PoseStore) -> list[int]:
    """Chosen by distance, as the heading may be wrong; and by sequence, as the position may be."""
    wanted, count = {"has_picture": True, "redundant": False}, 1 if frame.shown else 2
    in_sequence = [*poses.before(frame, count, **wanted), *poses.after(frame, count, **wanted)]
    if not frame.shown:
        return in_sequence
    box = np.array(frame.footprint.bounds)
    slack = 0.1 if frame.prior.has_height or frame.matched else 1.0
    reach = grow(tuple(box), slack * (box[2:] - box[:2]).max())
    keys, boxes = poses.boxes(reach, sensor="optical", has_picture=True)
    offsets = (boxes[:, :2] + boxes[:, 2:] - box[:2] - box[2:]) / 2
    is_own = np.isin(keys, poses.boxes(reach, flight=frame.flight)[0])
    own, others = is_own & (keys != frame.key), ~is_own
    around = _all_around(keys[own], offsets[own])[:_FROM_OWN_FLIGHT] if not frame.archived else []
    around += _all_around(keys[others], offsets[others])[:_FROM_OTHER_FLIGHTS]
    if is_sure(frame):
        around = [other.key for other in poses.among(around) if not is_sure(other) or _overlap(frame, other)]
    return around if frame.archived else in_sequence + around


def _overlap(first: PosedFrame, second: PosedFrame) -> bool:
    least_m2 = _LEAST_OVERLAP * min(first.footprint.area, second.footprint.area)
    return first.reach.intersection(second.reach).area > least_m2


def _all_around(keys: np.ndarray, offsets: np.ndarray) -> list[int]:
    """The nearest in each direction come first, so that a leg is tied to the legs beside it."""
    order = np.argsort(np.hypot(*offsets.T), kind="stable")
    sectors = np.round(np.arctan2(*offsets[order].T) / (np.pi / 3)) % 6
    turns = np.zeros(len(order))
    for sector in range(6):
        turns[sectors == sector] = np.arange(np.count_nonzero(sectors == sector))
    return keys[order[np.argsort(turns, kind="stable")]].tolist()
