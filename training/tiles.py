"""Labelled tiles on disk."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

CLASSES = ("building", "road", "water")
BUILDING, ROAD, WATER = range(3)
# Nothing is shown to a network in finer pixels.
FINEST_GSD_M = 0.27
_MASK_FOLDERS = {"buildings": BUILDING, "roads": ROAD}
# In a land-cover tile the classes are numbered from 1, in the order of CLASSES.
_UNKNOWN = 255
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff")


class DataError(ValueError):
    """The training data cannot be used; the message says why."""


@dataclass(frozen=True, eq=False)
class Tile:
    """RGB and, for each class, its chance and how much that counts. All three are H×W×3 and 0..255."""

    picture: np.ndarray
    truth: np.ndarray
    weight: np.ndarray
    gsd_m: float
    scribbled: bool = False

    @property
    def area_m2(self) -> float:
        return self.picture[..., 0].size * self.gsd_m**2

    def mapped(self, change: Callable[[np.ndarray], np.ndarray], gsd_m: float) -> Tile:
        """The tile after a change of geometry, which picture and labels undergo alike."""
        return Tile(change(self.picture), change(self.truth), change(self.weight), gsd_m, self.scribbled)

    def resized(self, size: tuple[int, int]) -> Tile:
        shrink = size[0] / self.picture.shape[1]
        method = cv2.INTER_AREA if shrink < 1 else cv2.INTER_LINEAR
        return self.mapped(lambda planes: cv2.resize(planes, size, interpolation=method), self.gsd_m / shrink)

    def filled(self, truth: np.ndarray, weight: np.ndarray) -> Tile:
        """The tile with other labels wherever it has none."""
        own = self.weight > 127
        return replace(
            self, truth=np.where(own, self.truth, truth), weight=np.where(own, self.weight, weight)
        )

    def covered(self, cover: np.ndarray, truth: tuple[int, ...], weight: tuple[int, ...]) -> Tile:
        """The tile with one label for each class wherever `cover`, H×W and 0..1, hides the ground."""

        def mixed(planes: np.ndarray, values: tuple[int, ...]) -> np.ndarray:
            return cv2.blendLinear(planes, np.full_like(planes, values), 1 - cover, cover)

        return replace(self, truth=mixed(self.truth, truth), weight=mixed(self.weight, weight))

    def no_finer_than(self, gsd_m: float) -> Tile:
        if self.gsd_m >= gsd_m:
            return self
        height, width = (max(1, round(side * self.gsd_m / gsd_m)) for side in self.picture.shape[:2])
        return self.resized((width, height))


@dataclass(frozen=True, eq=False)
class Source:
    """Tiles of one place and sensor. `kind` is buildings or roads, after their labels, or else photos."""

    name: str
    kind: str
    tiles: dict[Path, Tile]

    @property
    def share(self) -> float:
        """How often it is drawn beside others of its kind: many places teach more than one large one."""
        return sum(tile.area_m2 for tile in self.tiles.values()) ** 0.3


def _labelled_tile(picture: np.ndarray, present: np.ndarray, known: np.ndarray, gsd_m: float) -> Tile:
    """A tile from H×W×3 booleans. Where one class is present, the others are known to be absent."""
    known = known | present.any(axis=2, keepdims=True)
    return Tile(picture, np.uint8(255) * present, np.uint8(255) * known, gsd_m).no_finer_than(FINEST_GSD_M)


def read_sources(folder: Path) -> list[Source]:
    """Read every SOURCE in `folder`/{buildings,roads,landcover}/, as docs/model-card.md lays them out."""
    sources = [
        _read_source(place)
        for name in (*_MASK_FOLDERS, "landcover")
        for place in sorted((folder / name).glob("*"))
        if place.is_dir()
    ]
    if not sources:
        raise DataError(f"{folder} holds no buildings/SOURCE/, roads/SOURCE/ or landcover/SOURCE/ folder.")
    return sources


def _read_source(folder: Path) -> Source:
    meta = folder / "meta.json"
    try:
        facts = json.loads(meta.read_text())
        gsd_m = float(facts["gsd_m"])
    except (OSError, ValueError, KeyError, TypeError):
        gsd_m = 0.0
    if not gsd_m > 0:
        raise DataError(f'{meta} must give metres per pixel, as in {{"gsd_m": 0.3}}.')
    own = _MASK_FOLDERS.get(folder.parent.name)
    names = facts.get("labelled") if own is None else [CLASSES[own]]
    labelled = np.array([isinstance(names, list) and name in names for name in CLASSES])
    if not labelled.any():
        raise DataError(f'{meta} must name the classes that are marked, as in "labelled": ["water"].')
    ending, tiles = "_labels.png" if own is None else "_mask.png", {}
    for label_path in sorted(folder.glob("*" + ending)):
        path, picture, labels = _read_pair(label_path, label_path.name.removesuffix(ending))
        if own is not None:
            # Masks of 0 and 1 are as common as masks of 0 and 255.
            labels = (own + 1) * (labels > labels.max() // 2)
        present = labels[..., None] == np.arange(1, len(CLASSES) + 1)
        tiles[path] = _labelled_tile(picture, present, (labels != _UNKNOWN)[..., None] & labelled, gsd_m)
    if not tiles:
        raise DataError(f"{folder} holds no NAME{ending} file.")
    return Source(folder.name, "buildings" if labelled[BUILDING] else "roads", tiles)


def _read_pair(label_path: Path, stem: str) -> tuple[Path, np.ndarray, np.ndarray]:
    paths = [path for suffix in _PICTURE_SUFFIXES if (path := label_path.with_name(stem + suffix)).exists()]
    picture = cv2.imread(str(paths[0])) if paths else None
    labels = cv2.imread(str(label_path), cv2.IMREAD_GRAYSCALE)
    if picture is None or labels is None or picture.shape[:2] != labels.shape:
        raise DataError(f"{label_path} needs a readable picture of its own size, such as {stem}.jpg.")
    return paths[0], cv2.cvtColor(picture, cv2.COLOR_BGR2RGB), labels
