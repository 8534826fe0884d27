"""Find the transform between two images of the same ground, or refuse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.fusion.docking import DockedPair
from uav_fusion.fusion.geometry import in_front, mapped
from uav_fusion.fusion.pictures import picture_of
from uav_fusion.fusion.prior import Prior
from uav_fusion.fusion.pyramid import Pyramid
from uav_fusion.fusion.refinement import Fit, Step, refined
from uav_fusion.fusion.search import candidates
from uav_fusion.fusion.verdict import Verdict, bar, judged
from uav_fusion.fusion.windows import Window, open_windows, windows_near
from uav_fusion.settings.fusion import RegistrationSettings

_SEARCH_CLUSTERS = 9
_CHECK = Step(clusters=18, cells=80, patch_cells=10, radius_cells=4, freedoms=6, stiffness=0.3)
_POLISH = (Step(clusters=36, cells=128, patch_cells=16, radius_cells=3, freedoms=6, stiffness=0.3),)
_POLISH_PHOTOS = (
    Step(clusters=36, cells=128, patch_cells=12, radius_cells=4, freedoms=8, stiffness=0.02),
    Step(clusters=72, cells=224, patch_cells=16, radius_cells=3, freedoms=8),
)
_CANDIDATES = 4
_CANDIDATE_SHARE = 0.72
_PROMISING = 1.5
_MIN_POLISH_SCORE = 4.0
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
    pair = DockedPair(*images.values())
    polish = _POLISH_PHOTOS if reference_kind == moving_kind == "optical" else _POLISH

    if prior is None:
        return _searched(pair, open_windows(pair.reference, pair.moving, settings), polish)
    if not in_front(prior.transform, pair.moving.outline):
        return Registration(False, None, 0.0, "the prior puts part of the moving image beyond the horizon")
    return _confirmed(pair, prior, polish) or _searched(
        pair, windows_near(prior, pair.reference, pair.moving, settings), polish
    )


def _problem(image: Pyramid) -> str:
    if min(image.size) < _MIN_SIDE_PX:
        return f"is {image.size[0]}×{image.size[1]}, and each side needs {_MIN_SIDE_PX} px"
    if image.area_px < _MIN_SIDE_PX**2 / 2:
        return "is black or no-data nearly everywhere"
    return "is of one tone, and has no contours" if image.contrast < 1 else ""


def _confirmed(pair: DockedPair, prior: Prior, polish: Sequence[Step]) -> Registration | None:
    """The result with no search, if the prior is already close."""
    fit = refined(pair, prior.transform, _CHECK)
    if fit is None or fit.moved_cells > _CHECK.radius_cells / 2:
        return None
    # A loose prior may sit on the wrong row of houses, and only a search would find the better one.
    tight = prior.radius_px is not None and prior.radius_px <= _CHECK.radius_cells * fit.cell_px
    verdict = judged(fit, [], 1 if tight else 1e5)
    return _result(pair, fit, verdict, polish, ()) if verdict.accepted else None


def _searched(pair: DockedPair, windows: Sequence[Window], polish: Sequence[Step]) -> Registration:
    """Search one window after another, until a fit is accepted."""
    fits: list[Fit] = []
    tries, verdict = 0, None
    for window in windows:
        tries += len(window.turns_rad) * len(window.scales)
        found = candidates(pair, window, _SEARCH_CLUSTERS, _CANDIDATES)
        for score, guess in found:
            if score > _CANDIDATE_SHARE * found[0][0] and (fit := _checked(pair, guess, bar(tries))):
                fits.append(fit)
        if fits:
            fits.sort(key=lambda fit: -fit.score)
            verdict = judged(fits[0], fits[1:], tries)
            if verdict.accepted:
                break
    if verdict is None:
        return Registration(False, None, 0.0, "the images have too little ground in common to compare")
    return _result(pair, fits[0], verdict, polish, (_SEARCH_CLUSTERS,))


def _checked(pair: DockedPair, guess: np.ndarray, needed: float) -> Fit | None:
    fit = refined(pair, guess, _CHECK)
    if fit and fit.score > needed - _PROMISING and fit.moved_cells > 1:  # It may have further to go.
        return refined(pair, fit.transform, _CHECK)
    return fit


def _result(
    pair: DockedPair, fit: Fit, verdict: Verdict, polish: Sequence[Step], partitions: tuple[int, ...]
) -> Registration:
    partitions += (_CHECK.clusters,)
    for step in polish:
        finer = refined(pair, fit.transform, step)
        if finer is None or finer.score < _MIN_POLISH_SCORE:
            break
        fit, partitions = finer, (*partitions, step.clusters)
    return Registration(
        verdict.accepted, fit.transform, verdict.confidence, verdict.reason, fit.point_pairs(), partitions
    )
