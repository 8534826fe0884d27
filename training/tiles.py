"""Labelled tiles on disk, and random crops of them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

CLASSES = ("buildings", "roads")
CROP_PX = 128
# Each class is shown over a range of pixel sizes around the one at which it is searched.
_GSD_RANGE_M = {"buildings": (0.27, 0.6), "roads": (0.45, 1.2)}
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff")


class DataError(ValueError):
    """The training data cannot be used; the message says why."""


@dataclass(frozen=True)
class Tile:
    pixels: np.ndarray  # H×W×4: RGB, then the label as 0..255
    gsd_m: float
    labelled: np.ndarray  # flat indices of some labelled pixels


@dataclass(frozen=True)
class Source:
    """Tiles of one place and sensor, labelled for one class."""

    name: str
    class_name: str
    tiles: list[Tile]

    @property
    def areas_m2(self) -> np.ndarray:
        return np.array([tile.pixels[..., 0].size * tile.gsd_m**2 for tile in self.tiles])

    def crop(self, rng: np.random.Generator) -> np.ndarray:
        """A square of a tile, turned, mirrored, scaled and a little stretched: RGB and label."""
        areas = self.areas_m2
        tile = self.tiles[rng.choice(len(areas), p=areas / areas.sum())]
        if not len(tile.labelled) and rng.random() < 0.4:
            return self.crop(rng)
        height, width = tile.pixels.shape[:2]
        step = np.exp(rng.uniform(*np.log(_GSD_RANGE_M[self.class_name]))) / tile.gsd_m
        reach = step * CROP_PX / 2
        centre = rng.uniform(0, (width, height))
        if len(tile.labelled) and rng.random() < 0.5:
            centre = np.array(divmod(rng.choice(tile.labelled), width)[::-1]) + rng.uniform(-reach, reach, 2)
        margin = np.minimum(0.8 * reach, (width / 2, height / 2))
        centre = np.clip(centre, margin, (width, height) - margin)

        angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.75 else rng.integers(4) * np.pi / 2
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        linear = step * turn * np.exp(rng.uniform(-0.15, 0.15, 2)) * (rng.choice((-1, 1)), 1)
        to_tile = np.column_stack([linear, centre - linear @ (CROP_PX / 2, CROP_PX / 2)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(tile.pixels, to_tile, (CROP_PX, CROP_PX), None, flags, cv2.BORDER_REFLECT)


def read_sources(folder: Path) -> list[Source]:
    """Read `folder`/{buildings,roads}/SOURCE/: meta.json, and NAME.jpg with NAME_mask.png for each tile."""
    sources = [
        _read_source(place, class_name)
        for class_name in CLASSES
        for place in sorted((folder / class_name).glob("*"))
        if place.is_dir()
    ]
    if not sources:
        raise DataError(f"{folder} holds no buildings/SOURCE/ or roads/SOURCE/ folder.")
    return sources


def _read_source(folder: Path, class_name: str) -> Source:
    try:
        gsd_m = float(json.loads((folder / "meta.json").read_text())["gsd_m"])
    except (OSError, ValueError, KeyError, TypeError):
        gsd_m = 0.0
    if not gsd_m > 0:
        raise DataError(f'{folder / "meta.json"} must give metres per pixel, as in {{"gsd_m": 0.3}}.')
    tiles = [_read_tile(path, gsd_m, class_name) for path in sorted(folder.glob("*_mask.png"))]
    if not tiles:
        raise DataError(f"{folder} holds no NAME_mask.png file.")
    return Source(folder.name, class_name, tiles)


def _read_tile(mask_path: Path, gsd_m: float, class_name: str) -> Tile:
    stem = mask_path.name.removesuffix("_mask.png")
    paths = [path for suffix in _PICTURE_SUFFIXES if (path := mask_path.with_name(stem + suffix)).exists()]
    picture = cv2.imread(str(paths[0])) if paths else None
    mask = cv2.imread(str(mask_path), cv2.IMREAD_GRAYSCALE)
    if picture is None or mask is None or picture.shape[:2] != mask.shape:
        raise DataError(f"{mask_path} needs a readable picture of its own size, such as {stem}.jpg.")
    # Masks of 0 and 1 are as common as masks of 0 and 255.
    pixels = np.dstack([picture[..., ::-1], 255 * (mask > mask.max() // 2).astype(np.uint8)])
    finest_m = _GSD_RANGE_M[class_name][0]
    if gsd_m < finest_m:
        shrink, gsd_m = gsd_m / finest_m, finest_m
        pixels = cv2.resize(pixels, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    return Tile(pixels, gsd_m, np.flatnonzero(pixels[..., 3] > 127)[::37])
