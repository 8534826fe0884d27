"""Photos with GPS tags, cut from a large picture as a drone would take them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from uav_fusion.geo import LocalFrame

GSD_M = 0.2
# The picture's top left corner is this plane's origin.
PLANE = LocalFrame(11.39, 47.27)
_GPS_NOISE_M = 0.7
_FOCAL_35_MM, _WIDTH_35_MM = 27, 34.6  # The latter is that of a 4:3 frame with 35 mm film's diagonal.
_GPS_TAGS, _EXIF_TAGS, _DATE_TIME_ORIGINAL, _FOCAL_LENGTH_IN_35_MM = 0x8825, 0x8769, 0x9003, 0xA405


@dataclass(frozen=True)
class Survey:
    """Legs flown north and south in turn, with 60% forward and 40% side overlap."""

    width_px: int
    legs: int
    steps: int

    @property
    def height_m(self) -> float:
        return self.width_px * GSD_M * _FOCAL_35_MM / _WIDTH_35_MM

    @property
    def ground_px(self) -> np.ndarray:
        """The width and height of all that the photos cover."""
        return self._photo_px + self._spacing_px * (self.legs - 1, self.steps - 1)

    def fly(
        self, picture: np.ndarray, gps_biases_m: dict[Path, tuple[float, float]]
    ) -> dict[str, np.ndarray]:
        """Deal the legs out to one folder for each drone. Gives each photo's true centre, in metres."""
        random, drones, centres = np.random.default_rng(0), list(gps_biases_m), {}
        for number in range(self.legs * self.steps):
            leg, step = divmod(number, self.steps)
            southward, folder = leg % 2, drones[leg % len(drones)]
            left, top = corner = self._spacing_px * (leg, step if southward else self.steps - 1 - step)
            right, bottom = corner + self._photo_px
            photo = np.rot90(picture[top:bottom, left:right], 2 * southward) * random.uniform(0.9, 1.1)
            name = f"{number:05}.jpg"
            centres[name] = (corner + self._photo_px / 2) * (GSD_M, -GSD_M)
            fix = PLANE.to_lonlat(centres[name] + random.normal(gps_biases_m[folder], _GPS_NOISE_M))[0]
            folder.mkdir(exist_ok=True)
            Image.fromarray(np.uint8(photo.clip(0, 255))).save(
                folder / name, quality=90, exif=_tags(*fix.tolist(), 2 * number)
            )
        return centres

    @property
    def _photo_px(self) -> np.ndarray:
        return self.width_px * np.array([4, 3]) // 4

    @property
    def _spacing_px(self) -> np.ndarray:
        return self._photo_px * (3, 2) // 5


def _tags(lon: float, lat: float, time_s: int) -> Image.Exif:
    exif = Image.Exif()
    exif[_GPS_TAGS] = {1: "N", 2: (lat // 1, lat % 1 * 60, 0.0), 3: "E", 4: (lon // 1, lon % 1 * 60, 0.0)}
    exif[_EXIF_TAGS] = {
        _DATE_TIME_ORIGINAL: f"2026:06:01 {10 + time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}",
        _FOCAL_LENGTH_IN_35_MM: _FOCAL_35_MM,
    }
    return exif
