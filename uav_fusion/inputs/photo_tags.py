"""What a photo's EXIF and XMP say about when, where and how it was taken."""

import math
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import GPSTAGS, TAGS

from uav_fusion.errors import InputError
from uav_fusion.geo import Camera, CameraView, Pose, camera_rotation
from uav_fusion.geo.local_frame import fix_problem
from uav_fusion.geo.pose import aircraft_rotation, believable_altitude, believable_sigmas
from uav_fusion.imaging.arrays import check_size

Tags = Mapping[str, Any]

_EXIF, _GPS = 0x8769, 0x8825
# A property as an attribute or as an element. Makers' XMP is too often malformed for an XML parser.
_XMP_PROPERTY = re.compile(
    rb"[<\s]([\w-]{1,40}:\w{1,60})(?:\s?=\s?[\"']([^\"'<]{0,400})[\"']|>([^<]{1,400})</)"
)
_LONGITUDES = "drone-dji:GpsLongitude", "drone-dji:GpsLongtitude", "drone-dji:Longitude", "sensefly:Longitude"
_LATITUDES = "drone-dji:GpsLatitude", "drone-dji:Latitude", "sensefly:Latitude"
_MM_PER_UNIT = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
_FULL_FRAME_DIAGONAL_MM = math.hypot(36, 24)
_USUAL_FIELD_DEG = 72
# For each EXIF orientation: where the upright picture's right and down lie among the sensor's.
_ORIENTATIONS = {3: ((-1, 0), (0, -1)), 6: ((0, -1), (1, 0)), 8: ((0, 1), (-1, 0))}


@dataclass(frozen=True)
class PhotoTags:
    """`view` is of the upright picture. With no GPS position it lies at (0, 0), as a receiver would say.

    `stamp_ns` is 0 if unknown. `assumed` says in words what the tags left out. `to_sensor` is 3×3, from the
    upright picture's axes to those of the sensor, which attitudes describe.
    """

    stamp_ns: int
    view: CameraView
    assumed: tuple[str, ...]
    to_sensor: np.ndarray


def read_tags(path: Path, *, hfov_deg: float = 0) -> PhotoTags:
    """A tag that is missing or absurd is left out. `hfov_deg` stands in for a missing focal length."""
    size, tags = _raw_tags(path)
    camera = _from_calibration(size, tags) or _from_focal_length(size, tags)
    assumed = []
    if camera is None:
        camera = Camera.from_hfov(size, hfov_deg or _USUAL_FIELD_DEG)
        if not hfov_deg:
            assumed.append(f"no focal length, so a field of view of {_USUAL_FIELD_DEG}° is assumed")
    rotation, measured = _attitude(tags)
    height_m = _first(tags, "drone-dji:RelativeAltitude", "sensefly:Height", "Camera:AboveGroundAltitude")
    camera, to_sensor = _upright(camera, tags.get("Orientation"))
    told = frozenset({"height", *measured})
    pose = Pose(*_position(tags), height_m, rotation @ to_sensor, told, *_altitude(tags), _sigmas_m(tags))
    return PhotoTags(_stamp_ns(tags), CameraView(camera, pose), tuple(assumed), to_sensor)


def _raw_tags(path: Path) -> tuple[tuple[int, int], Tags]:
    """The stored (width, height), EXIF tags by name, and XMP properties as prefix:name."""
    tags: dict[str, Any] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(path) as photo:
                size = photo.size
                packets = [body for _, body in getattr(photo, "applist", ()) if body.startswith(b"http")]
                # Pillow raises whatever broken tags lead it to. Those read so far still count.
                with suppress(Exception):
                    exif = photo.getexif()
                    tags.update({TAGS.get(key, ""): value for key, value in exif.items()})
                    tags.update({GPSTAGS.get(key, ""): value for key, value in exif.get_ifd(_GPS).items()})
                    tags.update({TAGS.get(key, ""): value for key, value in exif.get_ifd(_EXIF).items()})
                packets += [tags.get("XMLPacket"), photo.info.get("xmp")]
    except Image.DecompressionBombError as error:
        raise InputError(f"{path} is over the limit of 120 megapixels") from error
    except Exception as error:
        raise InputError(f"{path} is not a photo that can be read") from error
    check_size(*size, str(path))
    xmp = b" ".join(packet for packet in packets if isinstance(packet, bytes))
    for name, attribute, content in _XMP_PROPERTY.findall(xmp):
        tags[name.decode()] = (attribute or content).decode(errors="replace").strip()
    return size, tags


def _number(value: Any) -> float | None:
    try:
        above, _, below = value.partition("/") if isinstance(value, str) else (value, "", "")
        number = float(above) / float(below or 1)
    except (TypeError, ValueError, ArithmeticError):
        return None
    return number if abs(number) < 1e7 else None


def _first(tags: Tags, *names: str) -> float | None:
    return next((number for name in names if (number := _number(tags.get(name))) is not None), None)


def _sexagesimal(value: Any) -> float | None:
    parts = [_number(part) for part in (value if isinstance(value, tuple) else (value,))][:3]
    known = [part / 60**index for index, part in enumerate(parts) if part is not None]
    return sum(known) if parts and len(known) == len(parts) else None


def _position(tags: Tags) -> tuple[float, float]:
    def from_exif(name: str, negative: str) -> float | None:
        degrees = _sexagesimal(tags.get(f"GPS{name}"))
        side = str(tags.get(f"GPS{name}Ref", "")).upper().removeprefix("B'")
        return -abs(degrees) if degrees and side.startswith(negative) else degrees

    from_xmp = _first(tags, *_LONGITUDES), _first(tags, *_LATITUDES)
    sources = [(from_exif("Longitude", "W"), from_exif("Latitude", "S")), from_xmp]
    # EXIF's seconds of arc may be rounded more coarsely than RTK measures.
    for lon, lat in reversed(sources) if _rtk_sigmas_m(tags) else sources:
        if lon is not None and lat is not None and not fix_problem(lon, lat):
            return lon, lat
    return 0.0, 0.0


def _altitude(tags: Tags) -> tuple[float | None, str]:
    """The altitude and its datum. EXIF's "sea level" is as often the ellipsoid, or a barometer's zero."""
    from_exif = believable_altitude(_first(tags, "GPSAltitude"))
    reference = tags.get("GPSAltitudeRef")
    if from_exif and reference in (1, 3, b"\1", b"\3", "1"):
        from_exif = believable_altitude(-abs(from_exif))
    from_xmp = believable_altitude(_first(tags, "drone-dji:AbsoluteAltitude"))
    altitude_m = (from_xmp or from_exif) if _rtk_sigmas_m(tags) else (from_exif or from_xmp)
    stated = str(tags.get("Camera:VertCS")).lower() == "ellipsoidal"
    return altitude_m, "ellipsoid" if altitude_m and stated else ""


def _rtk_sigmas_m(tags: Tags) -> tuple[float, float] | None:
    east, north, up = (_first(tags, f"drone-dji:RtkStd{name}") or 0 for name in ("Lon", "Lat", "Hgt"))
    # Flag 0 is a receiver with no solution, whatever deviations stand beside it.
    if min(east, north) <= 0 or _first(tags, "drone-dji:RtkFlag") == 0:
        return None
    return believable_sigmas(math.sqrt((east**2 + north**2) / 2), up)


def _sigmas_m(tags: Tags) -> tuple[float, float] | None:
    upwards_m = _first(tags, "Camera:GPSZAccuracy")
    return (
        _rtk_sigmas_m(tags)
        or believable_sigmas(_first(tags, "Camera:GPSXYAccuracy"), upwards_m)
        or believable_sigmas(_first(tags, "GPSHPositioningError"), upwards_m)
    )


def _stamp_ns(tags: Tags) -> int:
    """UTC where a tag gives it; otherwise the camera's own clock, read as UTC."""
    moments: list[tuple[Any, float]] = []
    if (hours := _sexagesimal(tags.get("GPSTimeStamp"))) is not None:
        moments.append((f"{tags.get('GPSDateStamp')} 00:00:00", hours * 3600))
    moments.append((tags.get("sensefly:UTCTime"), 0))
    fraction = _number(f"0.{tags.get('SubsecTimeOriginal', '')}".strip("\0 ")) or 0
    zone = re.match(r"([+-])(\d\d):(\d\d)", str(tags.get("OffsetTimeOriginal")))
    ahead_s = int(zone[1] + "1") * (int(zone[2]) * 3600 + int(zone[3]) * 60) if zone else 0
    moments += [(tags.get("DateTimeOriginal"), fraction - ahead_s), (tags.get("DateTime"), 0)]
    for text, extra_s in moments:
        if parts := re.match(r"(19[7-9]\d|2[01]\d\d)\D(\d\d)\D(\d\d)\D(\d\d):(\d\d):(\d\d)", str(text)):
            with suppress(ValueError):
                moment = datetime.strptime(" ".join(parts.groups()) + " +0000", "%Y %m %d %H %M %S %z")
                extra_ms = round(float(np.clip(extra_s, -1e5, 1e5)) * 1e3)
                return max(0, (int(moment.timestamp()) * 1000 + extra_ms) * 10**6)
    return 0


def _original_size(size: tuple[int, int], tags: Tags) -> tuple[float, float]:
    """The size at which the camera's tags in pixels were true, long side first."""
    sides = [_first(tags, name) or 0 for name in ("ExifImageWidth", "ExifImageHeight")]
    return (max(sides), min(sides)) if min(sides) >= 1 else (max(size), min(size))


def _from_focal_length(size: tuple[int, int], tags: Tags) -> Camera | None:
    focal_mm, density = _first(tags, "FocalLength") or 0, _first(tags, "FocalPlaneXResolution") or 0
    unit_mm = _MM_PER_UNIT.get(int(_first(tags, "FocalPlaneResolutionUnit") or 2), 25.4)
    by_sensor = focal_mm * density / unit_mm * max(size) / _original_size(size, tags)[0]
    # The equivalent is by the diagonal of the whole sensor, of which 16:9 is a crop.
    diagonal_px = max(size) * math.hypot(1, min(size) / max(size) if min(size) / max(size) > 0.6 else 0.75)
    by_equivalent = (_first(tags, "FocalLengthIn35mmFilm") or 0) / _FULL_FRAME_DIAGONAL_MM * diagonal_px
    # An editor that resizes a photo may rewrite its size and leave the sensor's density.
    if by_equivalent > 0 and not 0.75 < by_sensor / by_equivalent < 1.33:
        by_sensor = 0
    for focal_px in (by_sensor, by_equivalent):
        if 0.2 < focal_px / max(size) < 30:
            return Camera(size, focal_px, focal_px, (size[0] - 1) / 2, (size[1] - 1) / 2)
    return None


def _from_calibration(size: tuple[int, int], tags: Tags) -> Camera | None:
    """DJI's factory calibration, unless the camera has already straightened the picture."""
    values = [_number(part) for part in str(tags.get("drone-dji:DewarpData")).rpartition(";")[2].split(",")]
    known = [value for value in values if value is not None]
    if len(known) != 9 or _first(tags, "drone-dji:DewarpFlag"):
        return None
    fx, fy, cx, cy = np.multiply(known[:4], max(size) / _original_size(size, tags)[0])
    if not (0.2 < min(fx, fy) / max(size) <= max(fx, fy) / max(size) < 30 and max(map(abs, known[4:])) < 5):
        return None
    return Camera(size, fx, fy, (size[0] - 1) / 2 + cx, (size[1] - 1) / 2 + cy, distortion=tuple(known[4:]))


def _attitude(tags: Tags) -> tuple[np.ndarray, set[str]]:
    """The rotation from the optical frame to east-north-up, and which of heading and tilt were measured."""
    yaw, pitch, roll = (_first(tags, f"drone-dji:Gimbal{name}Degree") for name in ("Yaw", "Pitch", "Roll"))
    # Some firmware writes three zeros when it does not know.
    if pitch is not None and (yaw or pitch or roll):
        heading = _first(tags, "drone-dji:GimbalYawDegree", "drone-dji:FlightYawDegree")
        measured = {"tilt"} if heading is None else {"tilt", "heading"}
        return camera_rotation(heading or 0, pitch, roll or 0), measured
    heading = _first(tags, "drone-dji:FlightYawDegree", "sensefly:Heading", "Camera:Yaw", "GPSImgDirection")
    pitch = _first(tags, "sensefly:PitchAngle", "Camera:Pitch")
    roll = _first(tags, "sensefly:RollAngle", "Camera:Roll")
    measured = {name for name, value in (("heading", heading), ("tilt", pitch)) if value is not None}
    return aircraft_rotation(heading or 0, pitch or 0, roll or 0), measured


def _upright(camera: Camera, orientation: Any) -> tuple[Camera, np.ndarray]:
    """The camera of the picture as it is shown, and the rotation from its axes to the sensor's."""
    if orientation in (5, 7):
        orientation = 6
    if not isinstance(orientation, int) or orientation not in _ORIENTATIONS:
        return camera, np.eye(3)
    turn = np.array(_ORIENTATIONS[orientation], float)
    size, focal = np.abs(turn) @ camera.size, np.abs(turn) @ (camera.fx, camera.fy)
    centre = turn @ ((camera.cx, camera.cy) - (np.array(camera.size) - 1) / 2) + (size - 1) / 2
    distortion = list(camera.distortion)
    if distortion:
        distortion[3], distortion[2] = turn @ (distortion[3], distortion[2])
    turned = np.eye(3)
    turned[:2, :2] = turn.T
    return Camera(tuple(size), focal[0], focal[1], centre[0], centre[1], distortion=tuple(distortion)), turned
