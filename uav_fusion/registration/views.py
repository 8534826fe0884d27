"""Register pictures of frames whose views, if they have them, say roughly where they lie."""

from dataclasses import dataclass, replace

import numpy as np

from uav_fusion.geo import View, transform_between
from uav_fusion.imaging.resizing import size_change, size_of
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.registration.prior import Prior
from uav_fusion.registration.registering import Registration, register
from uav_fusion.settings.nodes import FuserSettings


@dataclass(frozen=True, eq=False)
class ViewedPicture:
    """`pixels` may be a reduction of the original, whose (width, height) is `size` and view is `view`."""

    pixels: np.ndarray
    sensor: str
    size: tuple[int, int]
    view: View | None

    @classmethod
    def of(cls, keyframe: Keyframe) -> "ViewedPicture":
        return cls(keyframe.picture(), keyframe.info.id.sensor, keyframe.info.size, keyframe.info.view)

    @property
    def to_original(self) -> np.ndarray:
        return size_change(size_of(self.pixels), self.size)


def between_pictures(reference: ViewedPicture, moving: ViewedPicture, transform: np.ndarray) -> np.ndarray:
    """A transform between the two originals' pixels, as one between the pictures'."""
    return np.linalg.inv(reference.to_original) @ transform @ moving.to_original


def register_views(reference: ViewedPicture, moving: ViewedPicture, settings: FuserSettings) -> Registration:
    """Its transform is between the originals' pixels."""
    prior = None
    if (
        reference.view
        and moving.view
        and (guess := transform_between(reference.view, moving.view)) is not None
    ):
        picture_gsd_m = reference.view.gsd_m * reference.to_original[0, 0]
        prior = Prior(between_pictures(reference, moving, guess), settings.pose_error_m / picture_gsd_m)
    found = register(
        reference.pixels,
        moving.pixels,
        reference_kind=reference.sensor,
        moving_kind=moving.sensor,
        prior=prior,
        max_rotation_deg=settings.max_rotation_deg,
        max_scale_ratio=settings.max_scale_ratio,
    )
    if found.transform is None:
        return found
    transform = reference.to_original @ found.transform @ np.linalg.inv(moving.to_original)
    return replace(found, transform=transform)
