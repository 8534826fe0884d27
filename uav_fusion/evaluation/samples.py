"""Pair a user's images with their masks, and read them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import valid_mask
from uav_fusion.imaging.files import ImageFile, read_image
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.imaging.resizing import size_of
from uav_fusion.settings.objects import checked_gsd_m

_JPEG_SUFFIXES = (".jpg", ".jpeg")
_SUFFIXES = (*_JPEG_SUFFIXES, ".png", ".tif", ".tiff", ".bmp", ".webp")
_MASK_ENDING = "_mask"
_MOST_OFFSET_PX = 2


@dataclass(frozen=True, eq=False)
class Sample:
    """An image, the objects on it, and where it has data."""

    path: Path
    image: np.ndarray
    truth: np.ndarray
    valid: np.ndarray
    georeference: Georeference | None
    gsd_m: float | None = None


def pair_files(inputs: Sequence[Path], masks: Path | None, ignored: Path) -> dict[Path, Path]:
    """The mask of each image among `inputs`, which are files and folders. The file `ignored` is no image.

    A mask is NAME_mask.* beside its image, or NAME.* or NAME_mask.* in the folder `masks`, where it has the
    same subfolder as its image. `masks` may also be the mask of a single image.
    """
    if masks and not masks.exists():
        raise InputError(f"{masks}: no such mask or folder of masks")
    images: dict[Path, tuple[Path, Path]] = {}
    for given in inputs:
        for image in _images_in(given, masks):
            subfolder = image.parent.relative_to(given) if given.is_dir() else Path()
            images.setdefault(image.resolve(), (image, subfolder))
    images.pop(ignored.resolve(), None)
    if not images:
        raise InputError(f"there are no images other than masks in {', '.join(map(str, inputs))}")
    if masks and masks.is_file():
        if len(images) > 1:
            raise InputError(
                f"{masks} is one mask, but there are {len(images)} images; name a folder of masks"
            )
        return {image: masks for image, _ in images.values()}

    listing = cache(_files_by_stem)
    image_of: dict[Path, Path] = {}
    lacking = []
    for image, subfolder in images.values():
        folder = masks / subfolder if masks else image.parent
        stems = [image.stem + _MASK_ENDING] + (
            [image.stem] if folder.resolve() != image.parent.resolve() else []
        )
        found = [path for stem in stems for path in listing(folder).get(stem.casefold(), [])]
        if len(found) > 1:
            raise InputError(f"{image} has two masks, {found[0]} and {found[1]}; keep one")
        if not found:
            lacking.append((image, folder / f"{stems[-1]}.png"))
        elif image_of.setdefault(found[0], image) != image:
            raise InputError(f"{image_of[found[0]]} and {image} would share the mask {found[0]}; rename one")
    if lacking:
        (image, expected), more = lacking[0], len(lacking) - 1
        others = f", nor for {more} more" if more else ""
        raise InputError(f"there is no mask for {image}{others}; expected {expected}, or use --masks")
    return {image: mask for mask, image in image_of.items()}


def read_sample(image_path: Path, mask_path: Path) -> Sample:
    """Read a pair, and check that they show the same ground at the same size."""
    image, mask = read_image(image_path), read_image(mask_path)
    size, mask_size = size_of(image.pixels), size_of(mask.pixels)
    if size != mask_size:
        sizes = [f"{width}×{height}" for width, height in (mask_size, size)]
        raise InputError(f"the mask {mask_path} is {sizes[0]}, but its image {image_path} is {sizes[1]}")
    if image.georeference and mask.georeference:
        corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], float) * size
        offset = image.georeference.to_pixels(mask.georeference.to_ground(corners)) - corners
        if not np.abs(offset).max() <= _MOST_OFFSET_PX:
            raise InputError(f"the mask {mask_path} is georeferenced to other ground than {image_path}")
    valid = valid_mask(image.pixels)
    if not valid.any():
        raise InputError(f"{image_path} holds only no-data")
    return Sample(image_path, image.pixels, _object_pixels(mask, mask_path), valid, image.georeference)


def folder_gsd_m(image_path: Path) -> float | None:
    """The pixel size in a meta.json beside the image, as the network's training tiles have."""
    path = image_path.with_name("meta.json")
    if not path.is_file():
        return None
    try:
        return checked_gsd_m(json.loads(path.read_text(encoding="utf-8-sig")).get("gsd_m"))
    except (ValueError, AttributeError) as error:
        raise InputError(f'{path} must be like {{"gsd_m": 0.3}}: {error}') from error


def _object_pixels(mask: ImageFile, path: Path) -> np.ndarray:
    """Anything but 0 is an object, except in a JPEG, whose black is noisy."""
    values = np.nan_to_num(np.abs(mask.pixels))
    values = values.max(axis=2) if values.ndim == 3 else values
    if path.suffix.lower() not in _JPEG_SUFFIXES:
        return values > 0
    if np.mean((values > 64) & (values < 192)) > 0.1:
        raise InputError(f"the mask {path} is not black and white; is it a photo?")
    return values > 127


def _images_in(given: Path, masks: Path | None) -> list[Path]:
    if not given.exists():
        raise InputError(f"{given}: no such file or folder")
    paths = [given]
    if given.is_dir():
        paths = [
            path
            for path in sorted(given.rglob("*"))
            if _is_picture(path) and not any(part.startswith(".") for part in path.relative_to(given).parts)
        ]
    # Masks may lie among the images, or in a folder below them.
    apart = masks.resolve() if masks and not given.resolve().is_relative_to(masks.resolve()) else None
    return [
        path
        for path in paths
        if not path.stem.casefold().endswith(_MASK_ENDING)
        and not (apart and path.resolve().is_relative_to(apart))
    ]


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and path.is_file()


def _files_by_stem(folder: Path) -> dict[str, list[Path]]:
    files: dict[str, list[Path]] = {}
    for path in filter(_is_picture, sorted(folder.glob("*"))):
        files.setdefault(path.stem.casefold(), []).append(path)
    return files
