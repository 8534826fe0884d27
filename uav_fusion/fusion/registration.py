"""Find the transform between two images of the same ground, or refuse."""

from dataclasses import dataclass, field

import numpy as np

from uav_fusion.fusion.docking import DockedPair
from uav_fusion.fusion.geometry import in_front, mapped
from uav_fusion.fusion.matching import FOR_PHOTOS, FOR_RADAR, matched
from uav_fusion.fusion.pictures import picture_of
from uav_fusion.fusion.prior import Prior
from uav_fusion.fusion.pyramid import Pyramid
from uav_fusion.settings.fusion import RegistrationSettings

_MIN_SIDE_PX = 48


@dataclass(frozen=True, eq=False)
class Registration:
    """`transform` is 3×3, from moving pixels to reference pixels. When refused, it is the best guess or None.

    `confidence` is one half or more exactly when `accepted`. `point_pairs` is N×2×2: a contour point in
    the reference, then its match in the moving image. `residual_px` is their RMS distance after the
    transform, and `partitions` the numbers of clusters used. `through` is the image that it was matched
    to in a composite: 0 for the reference, and k for the k-th moving image.
    """

    accepted: bool
    transform: np.ndarray | None
    confidence: float
    reason: str
    point_pairs: np.ndarray = field(default_factory=lambda: np.zeros((0, 2, 2)), repr=False)
    partitions: tuple[int, ...] = ()
    through: int = 0

    @property
    def residual_px(self) -> float | None:
        if self.transform is None or not len(self.point_pairs):
            return None
        misses = mapped(self.transform, self.point_pairs[:, 1]) - self.point_pairs[:, 0]
        return float(np.sqrt(np.square(misses).sum(axis=1).mean()))

    def to_members(self) -> dict[str, object]:
        """The result as plain JSON values."""
        residual = self.residual_px
        return {
            "accepted": self.accepted,
            "transform": None if self.transform is None else self.transform.tolist(),
            "confidence": round(self.confidence, 4),
            "reason": self.reason,
            "residual_px": residual and round(residual, 3),
            "partitions": list(self.partitions),
            "through": self.through,
            "point_pairs": self.point_pairs.round(2).tolist(),
        }


def register(
    reference: np.ndarray,
    moving: np.ndarray,
    *,
    reference_kind: str = "optical",
    moving_kind: str = "sar",
    prior: Prior | np.ndarray | None = None,
    **options: object,
) -> Registration:
    """Match the contours of the two images' clusters. `options` are those of `RegistrationSettings`.

    Each kind is "optical" or "sar". NaN, and areas of zero that touch the border, are no-data.
    `prior`, a `Prior` or a bare 3×3, narrows the search.
    """
    settings = RegistrationSettings.of(options)
    if prior is not None and not isinstance(prior, Prior):
        prior = Prior(prior)
    images = {
        "reference": Pyramid(picture_of(reference, reference_kind, "reference", settings.sar_scale)),
        "moving": Pyramid(picture_of(moving, moving_kind, "moving", settings.sar_scale)),
    }
    for name, image in images.items():
        if problem := _problem(image):
            return Registration(False, None, 0.0, f"the {name} image {problem}")
    schedule = FOR_PHOTOS if reference_kind == moving_kind == "optical" else FOR_RADAR
    pair = DockedPair(images["reference"], images["moving"], schedule.background)
    if prior and not in_front(prior.transform, pair.moving.outline):
        return Registration(False, None, 0.0, "the prior puts part of the moving image beyond the horizon")

    match = matched(pair, prior, settings, schedule)
    if match is None:
        where = "where the prior puts them" if prior else "at the scales searched"
        return Registration(False, None, 0.0, f"the images have too little ground in common {where}")
    fit, verdict = match.fit, match.verdict
    return Registration(
        verdict.accepted,
        fit.transform,
        verdict.confidence,
        verdict.reason,
        fit.point_pairs(),
        match.partitions,
    )


def _problem(image: Pyramid) -> str:
    if min(image.size) < _MIN_SIDE_PX:
        return f"is {image.size[0]}×{image.size[1]}, and each side needs {_MIN_SIDE_PX} px"
    if image.area_px < _MIN_SIDE_PX**2 / 2:
        return "is black or no-data nearly everywhere"
    return "is of one tone, and has no contours" if image.contrast < 1 else ""
