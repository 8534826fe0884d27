"""Which frames a frame is worth matching with."""

import numpy as np

from uav_fusion.mapping.plane import grow
from uav_fusion.mapping.projection import LOG_HEIGHT
from uav_fusion.mapping.store.poses import PoseStore

_FROM_OWN_FLIGHT, _FROM_OTHER_FLIGHTS = 8, 4


def neighbours_of(key: int, poses: PoseStore) -> list[int]:
    """Chosen by distance alone, as the heading may be wrong; and by sequence, as the position may be."""
    frame = next(iter(poses.frames(frame=key, redundant=False, has_features=True)), None)
    if frame is None:
        return []
    box = np.array(frame.footprint.bounds)
    slack = 1.0 if frame.camera.sigmas[LOG_HEIGHT] > 1 and not frame.matched else 0.1
    reach = grow(tuple(box), slack * (box[2:] - box[:2]).max())
    keys, boxes = poses.boxes(reach, has_features=True)
    offsets = (boxes[:, :2] + boxes[:, 2:] - box[:2] - box[2:]) / 2
    is_own = np.isin(keys, poses.boxes(reach, flight=frame.flight)[0])
    own, others = is_own & (keys != key), ~is_own
    return [
        *poses.before_and_after(frame, has_features=True, redundant=False),
        *_all_around(keys[own], offsets[own])[:_FROM_OWN_FLIGHT],
        *_all_around(keys[others], offsets[others])[:_FROM_OTHER_FLIGHTS],
    ]


def _all_around(keys: np.ndarray, offsets: np.ndarray) -> list[int]:
    """The nearest in each direction come first, so that a leg is tied to the legs beside it."""
    order = np.argsort(np.hypot(*offsets.T), kind="stable")
    sectors = np.round(np.arctan2(*offsets[order].T) / (np.pi / 3)) % 6
    turns = np.zeros(len(order))
    for sector in range(6):
        turns[sectors == sector] = np.arange(np.count_nonzero(sectors == sector))
    return keys[order[np.argsort(turns, kind="stable")]].tolist()
