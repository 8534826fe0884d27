"""Keyframe culling: keep a drone that hovers or circles from piling up views of the same ground."""

import numpy as np
import shapely

from uav_fusion.mapping.posed_frame import PosedFrame
from uav_fusion.mapping.store import Store

# At most this many of a sortie's frames have their edges within this share of a side of each other's.
_CROWD = 6
_ALIKE = 0.2
_TRIES = 3
_OWN_GROUND = 0.01


def redundant_beside(frame: PosedFrame, store: Store) -> PosedFrame | None:
    """A frame that the map can do without, now that it has `frame`.

    The first and the last views stay, since they date what is there. So does any with ground of its own.
    """
    box = np.array(frame.footprint.bounds)
    keys, boxes = store.poses.boxes(frame.footprint.bounds, shown=True, sortie=frame.sortie)
    offsets = np.abs(boxes - box).max(axis=1)
    alike = (keys <= frame.key) & (offsets < _ALIKE * (box[2:] - box[:2]).min())
    if alike.sum() <= _CROWD:
        return None
    crowd, offset_of = store.poses.among(keys[alike].tolist()), dict(zip(keys.tolist(), offsets, strict=True))
    spare = sorted(
        crowd[1:-1],
        key=lambda other: (other.picture_width, len(store.records.searched(other.key)), offset_of[other.key]),
    )
    for other in spare[:_TRIES]:
        rest = [f.footprint for f in crowd if f is not other and f.picture_width >= other.picture_width]
        if other.footprint.difference(shapely.union_all(rest)).area < _OWN_GROUND * other.footprint.area:
            return other
    return None
