"""A frame, and the facts that travel with everything made from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.geo import View, view_from_dict
from uav_fusion.imaging.arrays import check_size
from uav_fusion.imaging.frame import FrameId


@dataclass(frozen=True)
class FrameInfo:
    """`size` is the original (width, height). `view` is None without a usable pose. `name` is a photo's."""

    id: FrameId
    stamp_ns: int
    size: tuple[int, int]
    view: View | None = None
    name: str = ""

    @property
    def stamp_s(self) -> float:
        return self.stamp_ns / 1e9

    def to_members(self) -> dict[str, Any]:
        """As members of a JSON object."""
        return {
            "drone": self.id.drone,
            "sensor": self.id.sensor,
            "frame": str(self.id),
            "stamp": self.stamp_s,
            # As text: readers that hold numbers as doubles would round it.
            "stamp_ns": str(self.stamp_ns),
            "image_size": list(self.size),
            **({"view": self.view.to_dict()} if self.view else {}),
            **({"name": self.name} if self.name else {}),
        }

    @classmethod
    def from_members(cls, members: Mapping[str, Any]) -> "FrameInfo":
        try:
            width, height = map(int, members["image_size"])
            frame_id, stamp_ns = FrameId.parse(members["frame"]), int(members["stamp_ns"])
            view = view_from_dict(members["view"]) if "view" in members else None
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the frame's description is malformed: {error!r}") from error
        check_size(width, height, "the frame")
        if abs(stamp_ns) >= 2**63:
            raise InputError("the frame's stamp is out of range")
        return cls(frame_id, stamp_ns, (width, height), view, str(members.get("name", "")))


@dataclass(frozen=True)
class Frame:
    """`image` is RGB or single-channel, at its full size and depth."""

    info: FrameInfo
    image: np.ndarray
