"""The outcome of registering two frames."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.messages.frame import FrameInfo
from uav_fusion.messages.payloads import load_document

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Match:
    """`transform` takes the moving frame's original pixels to the reference frame's."""

    reference: FrameInfo
    moving: FrameInfo
    accepted: bool
    transform: np.ndarray | None
    confidence: float
    reason: str

    def to_json(self) -> str:
        return dumps(
            {
                "format_version": FORMAT_VERSION,
                "accepted": bool(self.accepted),
                "transform": None if self.transform is None else self.transform.tolist(),
                "confidence": round(float(self.confidence), 3),
                "reason": self.reason,
                "stamp": self.reference.stamp_s,
                "reference": self.reference.to_members(),
                "moving": self.moving.to_members(),
            }
        )

    @classmethod
    def from_json(cls, text: str | bytes) -> "Match":
        members = load_document(text, "the match", FORMAT_VERSION)
        try:
            given = members["transform"]
            transform = None if given is None else np.array(given, float).reshape(3, 3)
            match = cls(
                FrameInfo.from_members(members["reference"]),
                FrameInfo.from_members(members["moving"]),
                members["accepted"] is True,
                transform,
                float(members["confidence"]),
                str(members["reason"]),
            )
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the match is malformed: {error!r}") from error
        if match.accepted and (transform is None or not abs(np.linalg.det(transform)) > 0):
            raise InputError("the match is accepted but has no invertible transform")
        return match
