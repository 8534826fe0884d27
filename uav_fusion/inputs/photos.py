"""A folder of one drone's photos, as frames in the order of capture."""

import math
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.geo import CameraView, LocalFrame
from uav_fusion.geo.local_frame import fix_problem
from uav_fusion.imaging.files import read_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.inputs.photo_names import SUFFIXES
from uav_fusion.inputs.photo_positions import PhotoPosition, positions_by_name
from uav_fusion.inputs.photo_tags import PhotoTags, read_tags
from uav_fusion.messages.frame import Frame, FrameId, FrameInfo
from uav_fusion.settings.geometry import GeometrySettings

_RUN = "photos"
_MOST_BYTES_PER_PIXEL = 0.6
# A fix this far from those on both sides of it, and ten times the usual step, is a glitch.
_LEAP_M = 300


def printable(name: str) -> str:
    """A file's name as text that can be stored, even if its bytes are not UTF-8."""
    return os.fsencode(name).decode(errors="replace")


@dataclass(frozen=True)
class Photo:
    path: Path
    info: FrameInfo
    assumed: tuple[str, ...]
    to_sensor: np.ndarray

    def upright_pixel(self, stored: tuple[float, float]) -> tuple[float, float]:
        """A pixel of the picture as it is stored, in the picture as it is shown."""
        turn, middle = self.to_sensor[:2, :2], (np.array(self.info.size) - 1) / 2
        x, y = turn.T @ (stored - np.abs(turn) @ middle) + middle
        return float(x), float(y)

    def plain_jpeg(self, max_side_px: int) -> bytes:
        """The file, if encoding it again would make it no smaller; and otherwise nothing."""
        is_plain = np.array_equal(self.to_sensor, np.eye(3)) and max(self.info.size) <= max_side_px
        try:
            is_small = self.path.stat().st_size < _MOST_BYTES_PER_PIXEL * math.prod(self.info.size)
            return self.path.read_bytes() if is_plain and is_small else b""
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error

    def frame(self) -> Frame:
        pixels = read_image(self.path, kind="optical").pixels
        if size_of(pixels) != self.info.size:
            raise InputError(f"{self.path} is not of the size that its tags give")
        return Frame(self.info, pixels)


@dataclass
class PhotoFolder:
    """`unreadable` gives the reason for each file that should be a photo. `others` counts the other files.

    `positioned` counts the photos that took their position from a file.
    """

    photos: list[Photo] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    others: int = 0
    positioned: int = 0


def read_photos(
    folder: Path,
    files: Iterable[Path],
    drone: str,
    settings: GeometrySettings,
    positions: Iterable[PhotoPosition] | None = None,
) -> PhotoFolder:
    """Read the tags of the photos among `files`, below `folder`. A photo always gets the same id."""
    found, tagged = PhotoFolder(), []
    for path in sorted(set(files)):
        parts = path.relative_to(folder).parts
        if path.suffix.lower() not in SUFFIXES or any(part.startswith(".") for part in parts):
            found.others += 1
            continue
        try:
            tagged.append((path, printable("/".join(parts)), read_tags(path, hfov_deg=settings.hfov_deg)))
        except InputError as error:
            found.unreadable[printable("/".join(parts))] = printable(str(error))
    tagged.sort(key=lambda photo: photo[2].stamp_ns)

    given = positions_by_name(positions or (), (name for _, name, _ in tagged))
    found.positioned = len(given)
    placed = (given[name].over(tags) if name in given else tags for _, name, tags in tagged)
    views = _without_leaps(_with_height(tags, settings) for tags in placed)
    moment_ms = -1
    for (path, name, tags), view in zip(tagged, views, strict=True):
        # It sorts as the photos do, and does not change when more are added to the folder.
        moment_ms = max(tags.stamp_ns // 10**6, moment_ms + 1)
        mark = zlib.crc32(f"{path.name} {path.stat().st_size}".encode(errors="replace")) % 10**5
        sequence = moment_ms * 10**5 + mark
        info = FrameInfo(FrameId(drone, "optical", _RUN, sequence), tags.stamp_ns, view.size, view, name)
        found.photos.append(Photo(path, info, tags.assumed, tags.to_sensor))
    return found


def _with_height(tags: PhotoTags, settings: GeometrySettings) -> CameraView:
    height_m = tags.view.pose.height_m
    if height_m is not None:
        return tags.view.with_pose(height_m=height_m + settings.ground_offset_m)
    if settings.flight_height_m:
        return tags.view.with_pose(height_m=settings.flight_height_m, told=tags.view.pose.told | {"height"})
    return tags.view


def _without_leaps(given: Iterable[CameraView]) -> list[CameraView]:
    views = list(given)
    fixed = [index for index, view in enumerate(views) if not fix_problem(view.pose.lon, view.pose.lat)]
    if len(fixed) < 4:
        return views
    lonlat = np.array([(views[index].pose.lon, views[index].pose.lat) for index in fixed])
    middle = lonlat[np.argsort(lonlat[:, 1])[len(lonlat) // 2]]
    metres = np.nan_to_num(LocalFrame(*middle).to_metres(lonlat), nan=1e8)
    steps_m = np.linalg.norm(np.diff(metres, axis=0), axis=1)
    nearer_m = np.minimum(np.append(steps_m, np.inf), np.insert(steps_m, 0, np.inf))
    for index in np.flatnonzero(nearer_m > max(_LEAP_M, 10 * np.median(steps_m))):
        views[fixed[index]] = views[fixed[index]].with_pose(lon=0.0, lat=0.0)
    return views
