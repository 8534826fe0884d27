"""Register any number of images to a reference, and fuse them on one canvas."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.fusion.blending import Placed, composed
from uav_fusion.fusion.geometry import corners, in_front, mapped, similarity
from uav_fusion.fusion.pictures import picture_of
from uav_fusion.fusion.prior import Prior
from uav_fusion.fusion.registration import Registration, register
from uav_fusion.imaging.arrays import check_size
from uav_fusion.imaging.resizing import size_of
from uav_fusion.settings.fusion import FuseSettings, RegistrationSettings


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
    if (
        isinstance(moving, list | tuple)
        and len(moving)
        and all(isinstance(one, np.ndarray) and one.ndim > 1 for one in moving)
    ):
        images = list(moving)
        kinds, priors = _each(moving_kind, len(images), "moving_kind"), _each(prior, len(images), "prior")
    else:
        images, kinds, priors = [moving], [moving_kind], [prior]
    base = Placed(
        picture_of(reference, reference_kind, "reference", settings.sar_scale), reference_kind, np.eye(3)
    )
    pictures = [
        picture_of(image, kind, "moving", settings.sar_scale)
        for image, kind in zip(images, kinds, strict=True)
    ]
    priors = [one if one is None or isinstance(one, Prior) else Prior(one) for one in priors]

    searching = {name: getattr(settings, name) for name in RegistrationSettings.specs()} | {
        "sar_scale": "display"
    }
    found: dict[int, Registration] = {}
    placed = [(0, base)]
    for number, anchor in placed:  # The list grows as images are placed.
        for index, (picture, kind, guess) in enumerate(zip(pictures, kinds, priors, strict=True)):
            if index in found and found[index].accepted:
                continue
            guess = guess and _seen_from(anchor, guess)
            result = register(
                anchor.picture,
                picture,
                reference_kind=anchor.kind,
                moving_kind=kind,
                prior=guess,
                **searching,
            )
            if result.accepted:
                found[index] = result = _carried(result, anchor, number)
                placed.append((index + 1, Placed(picture, kind, result.transform)))
                if progress:
                    progress()
            found.setdefault(index, result)

    registrations = tuple(found[index] for index in range(len(pictures)))
    if len(placed) <= len(pictures):
        return Fusion(None, registrations)
    ordered = [image for _, image in sorted(placed, key=lambda entry: entry[0])]
    union = settings.canvas == "union" or (settings.canvas == "auto" and len(pictures) > 1)
    origin, size = _canvas(ordered) if union else ((0, 0), size_of(base.picture))
    shifted = [replace(image, transform=similarity(shift=origin) @ image.transform) for image in ordered]
    return Fusion(composed(shifted, size, settings), registrations, origin)


def _each(given: Any, count: int, name: str) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given] * count
    if len(given) != count:
        raise InputError(f"{name} lists {len(given)} values for {count} moving images")
    return list(given)


def _seen_from(anchor: Placed, prior: Prior) -> Prior:
    """A prior in the reference's pixels, restated in `anchor`'s."""
    scale = float(np.sqrt(abs(np.linalg.det(anchor.transform[:2, :2]))))
    return Prior(
        np.linalg.solve(anchor.transform, prior.transform), prior.radius_px and prior.radius_px / scale
    )


def _carried(result: Registration, anchor: Placed, number: int) -> Registration:
    """A registration to `anchor`, restated in the reference's pixels."""
    transform = anchor.transform @ result.transform
    pairs = np.stack([mapped(anchor.transform, result.point_pairs[:, 0]), result.point_pairs[:, 1]], axis=1)
    return replace(result, transform=transform / transform[2, 2], point_pairs=pairs, through=number)


def _canvas(images: Sequence[Placed]) -> tuple[tuple[int, int], tuple[int, int]]:
    """The reference's origin on the smallest canvas that holds every image, and that canvas's size."""
    if not all(in_front(image.transform, corners(size_of(image.picture))) for image in images):
        raise InputError(
            "an image reaches the reference's horizon, so no canvas holds it; set canvas to reference"
        )
    points = np.vstack([mapped(image.transform, corners(size_of(image.picture))) for image in images])
    low, high = np.round(points.min(axis=0) + 0.5), np.round(points.max(axis=0) + 0.5)
    width, height = int(high[0] - low[0]), int(high[1] - low[1])
    check_size(width, height, "the canvas that holds every image")
    return (-int(low[0]), -int(low[1])), (width, height)
