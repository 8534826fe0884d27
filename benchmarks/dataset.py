"""Read the folder that `--data` names. docs/reference/benchmarks.md says what goes in it."""

import json
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from uav_fusion.imaging.files import read_image

FRAME_SIZE = (1280, 720)


@dataclass(frozen=True)
class Tile:
    place: str
    gsd_m: float
    path: Path
    truth: np.ndarray

    @property
    def image(self) -> np.ndarray:
        return read_image(self.path).pixels


def files(folder: Path, pattern: str) -> list[Path]:
    if paths := sorted(folder.glob(pattern)):
        return paths
    raise SystemExit(f"{folder} holds no {pattern}. docs/reference/benchmarks.md says what goes in --data.")


def tiles(folder: Path, ending: str = ".jpg") -> list[Tile]:
    """Every labelled tile, place by place. Its image is named as its mask is, but for `ending`."""
    return [
        Tile(
            mask.parent.name,
            json.loads(mask.with_name("meta.json").read_bytes())["gsd_m"],
            mask.with_name(mask.name.replace("_mask.png", ending)),
            cv2.imread(str(mask), cv2.IMREAD_GRAYSCALE) > 127,
        )
        for mask in files(folder, "*/*_mask.png")
    ]


def flights(data: Path) -> dict[str, list[Path]]:
    """Each real flight's photos."""
    photos = files(data, "dev/flights/*/*.jpg")
    return {
        photo.parent.name: [other for other in photos if other.parent == photo.parent] for photo in photos
    }


def spread(items: list, count: int) -> list:
    """At most `count` of them, evenly spaced."""
    return items[:: max(1, len(items) // count)][:count]


def drone_frames(data: Path, count: int = 12) -> list[np.ndarray]:
    """Photos from all the flights, at the size of a video frame."""
    paths = spread(files(data, "dev/flights/*/*.jpg"), count)
    return [cv2.resize(read_image(path).pixels, FRAME_SIZE) for path in paths]
