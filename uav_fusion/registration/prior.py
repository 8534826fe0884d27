"""What is known of a transform before the images are compared."""

import numbers
from dataclasses import dataclass

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.geo.homography import corner_pixels
from uav_fusion.imaging.georeference import Georeference


@dataclass(frozen=True, eq=False)
class Prior:
    """A guess at the 3×3 `transform` from moving pixels to reference pixels, and how far to trust it.

    No point of the moving image lies more than `radius_px` reference pixels from where the guess puts
    it. None stands for a quarter of the smaller image's side.
    """

    transform: np.ndarray
    radius_px: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "transform", checked_transform(self.transform, "the prior"))
        radius = self.radius_px
        if radius is not None and not (isinstance(radius, numbers.Real) and float(radius) >= 0):
            raise InputError(f"the prior's radius_px must be a number from 0 up, not {radius!r}")

    @classmethod
    def between(cls, reference: Georeference, moving: Georeference, moving_size: tuple[int, int]) -> "Prior":
        """What two georeferences say, in whichever coordinate systems, of a moving (width, height)."""
        pixels = corner_pixels(moving_size)
        places = reference.to_pixels(moving.to_ground(pixels, reference.crs), reference.crs)
        if not np.isfinite(places).all():
            raise InputError("the images are georeferenced to places far apart on the Earth")
        fit = np.linalg.lstsq(np.column_stack([pixels, np.ones(4)]), places, rcond=None)[0]
        return cls(np.vstack([fit.T, (0, 0, 1)]))


def as_prior(given: Prior | np.ndarray | None) -> Prior | None:
    """A bare matrix as a `Prior`."""
    return given if given is None or isinstance(given, Prior) else Prior(given)


def checked_transform(given: object, name: str) -> np.ndarray:
    """An invertible 3×3 of floats. A 2×3 affine matrix is completed."""
    try:
        transform = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a 3×3 matrix, not {type(given).__name__}") from None
    if transform.shape == (2, 3):
        transform = np.vstack([transform, (0, 0, 1)])
    if transform.shape != (3, 3):
        raise InputError(f"{name} must be a 3×3 matrix, not of shape {transform.shape}")
    if not np.isfinite(transform).all() or not np.linalg.det(transform) or not transform[2, 2]:
        raise InputError(f"{name} must be finite and invertible, not {transform.tolist()}")
    return transform / transform[2, 2]
