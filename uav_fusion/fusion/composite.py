"""Register any number of images to a reference, and fuse them on one canvas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.fusion.blending import Placed, compose
from uav_fusion.geo.homography import corner_pixels, in_front, similarity, transform_points
from uav_fusion.imaging.arrays import check_size
from uav_fusion.registration.pictures import Picture
from uav_fusion.registration.prior import Prior, as_prior
from uav_fusion.registration.pyramid import Pyramid
from uav_fusion.registration.registering import Registration, register_pyramids
from uav_fusion.settings.fusion import FuseSettings


@dataclass(frozen=True, eq=False)
class Fusion:
    """The RGB `image`, or None if any registration was refused, and each moving image's registration.

    `origin` is the (x, y) in `image` of the reference's top left pixel.
    """

    image: np.ndarray | None
    registrations: tuple[Registration, ...]
    origin: tuple[int, int] = (0, 0)

    @property
    def registration(self) -> Registration:
        """The first that was refused, or else the first."""
        return min(self.registrations, key=lambda registration: registration.accepted)


def fuse(
    reference: np.ndarray,
    moving: np.ndarray | Sequence[np.ndarray],
    *,
    reference_kind: str = "optical",
    moving_kind: str | Sequence[str] = "sar",
    prior: Prior | np.ndarray | Sequence[Prior | np.ndarray | None] | None = None,
    progress: Callable[[], object] | None = None,
    **options: Any,
) -> Fusion:
    """Register `moving` to `reference` and blend them. `options` are those of `FuseSettings`.

    `moving` may be a list, and then `moving_kind` and `prior` may be lists too. An image that does not
    match the reference is tried against those that are placed. `progress` is called as each one is.
    """
    settings = FuseSettings.of(options)
    if isinstance(moving, np.ndarray) or not isinstance(moving, Sequence) or not moving:
        given: list[Any] = [(moving, moving_kind, prior)]
    else:
        kinds, guesses = _each(moving_kind, len(moving), "moving_kind"), _each(prior, len(moving), "prior")
        given = list(zip(moving, kinds, guesses, strict=True))
    pictures = [Picture.of(reference, reference_kind, "reference", settings.sar_scale)]
    pictures += [Picture.of(image, kind, "moving", settings.sar_scale) for image, kind, _ in given]
    registrations = _registrations(pictures, [as_prior(guess) for _, _, guess in given], settings, progress)

    transforms = [np.eye(3)] + [
        one.transform for one in registrations if one.accepted and one.transform is not None
    ]
    if len(transforms) < len(pictures):
        return Fusion(None, registrations)
    placed = list(map(Placed, pictures, transforms))
    union = settings.canvas == "union" or (settings.canvas == "auto" and len(pictures) > 2)
    origin, size = _canvas(placed) if union else ((0, 0), pictures[0].size)
    shifted = [Placed(image.picture, similarity(shift=origin) @ image.transform) for image in placed]
    return Fusion(compose(shifted, size, settings), registrations, origin)


def _registrations(
    pictures: Sequence[Picture],
    priors: Sequence[Prior | None],
    settings: FuseSettings,
    progress: Callable[[], object] | None,
) -> tuple[Registration, ...]:
    """Each picture after the first, in the first's pixels. A refusal is the one against the first."""
    pyramids = [Pyramid(picture) for picture in pictures]
    found: dict[int, Registration] = {}
    anchors = [(0, np.eye(3))]
    for anchor, to_reference in anchors:  # The list grows as images are placed.
        for index, prior in enumerate(priors, 1):
            if index in found and found[index].accepted:
                continue
            result = register_pyramids(
                pyramids[anchor], pyramids[index], prior and _restate(prior, to_reference), settings
            )
            found.setdefault(index, result)
            if result.accepted and result.transform is not None:
                transform = to_reference @ result.transform
                pairs = np.stack(
                    [transform_points(to_reference, result.point_pairs[:, 0]), result.point_pairs[:, 1]],
                    axis=1,
                )
                found[index] = replace(
                    result, transform=transform / transform[2, 2], point_pairs=pairs, through=anchor
                )
                anchors.append((index, transform))
                if progress:
                    progress()
    return tuple(found.values())


def _each(given: Any, count: int, name: str) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given] * count
    if len(given) != count:
        raise InputError(f"{name} lists {len(given)} values for {count} moving images")
    return list(given)


def _restate(prior: Prior, to_reference: np.ndarray) -> Prior:
    """A prior in the reference's pixels, in those of an image that is placed."""
    scale = float(np.sqrt(abs(np.linalg.det(to_reference / to_reference[2, 2]))))
    return Prior(np.linalg.solve(to_reference, prior.transform), prior.radius_px and prior.radius_px / scale)


def _canvas(images: Sequence[Placed]) -> tuple[tuple[int, int], tuple[int, int]]:
    """The reference's origin on the smallest canvas that holds every image, and that canvas's size."""
    if not all(in_front(image.transform, corner_pixels(image.picture.size)) for image in images):
        raise InputError(
            "an image reaches the reference's horizon, so no canvas holds it; set canvas to reference"
        )
    points = np.vstack(
        [transform_points(image.transform, corner_pixels(image.picture.size)) for image in images]
    )
    low, high = np.round(points.min(axis=0) + 0.5), np.round(points.max(axis=0) + 0.5)
    width, height = int(high[0] - low[0]), int(high[1] - low[1])
    check_size(width, height, "the canvas that holds every image")
    return (-int(low[0]), -int(low[1])), (width, height)
