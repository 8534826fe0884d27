"""Keep a drone that hovers or circles from piling up views of the same ground."""

import numpy as np
import shapely

from uav_fusion.mapping.layout import Layout
from uav_fusion.mapping.placement import Placement
from uav_fusion.mapping.records import Records

# At most this many of a sortie's frames have their edges within this share of a side of each other's.
_CROWD = 6
_ALIKE = 0.2
_TRIES = 3
_OWN_GROUND = 0.01


def surplus_beside(frame: Placement, layout: Layout, records: Records) -> Placement | None:
    """A frame that the map can do without, now that it has `frame`.

    The first and the last views stay, since they date what is there. So does any with ground of its own.
    """
    box = np.array(frame.footprint.bounds)
    keys, boxes = layout.boxes(
        frame.footprint.bounds, "shown AND sortie = ? AND frame <= ?", frame.sortie, frame.key
    )
    offsets = np.abs(boxes - box).max(axis=1)
    alike = offsets < _ALIKE * (box[2:] - box[:2]).min()
    if alike.sum() <= _CROWD:
        return None
    crowd, offset_of = layout.among(keys[alike].tolist()), dict(zip(keys.tolist(), offsets, strict=True))
    spare = sorted(
        crowd[1:-1],
        key=lambda other: (other.picture_width, len(records.searched(other.key)), offset_of[other.key]),
    )
    for other in spare[:_TRIES]:
        rest = [
            kept.footprint
            for kept in crowd
            if kept is not other and kept.picture_width >= other.picture_width
        ]
        if other.footprint.difference(shapely.union_all(rest)).area < _OWN_GROUND * other.footprint.area:
            return other
    return None
