"""Check a folder of photos and GeoTIFFs by their tags."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from uav_fusion.errors import InputError
from uav_fusion.geo import CameraView
from uav_fusion.mapping.placement import has_fix, why_unmappable
from uav_fusion.pipeline.doctor.findings import Finding, commonest, fault
from uav_fusion.pipeline.map_inputs import Inputs
from uav_fusion.pipeline.map_report import Report
from uav_fusion.recordings.frames import Frame
from uav_fusion.recordings.photos import Photo, read_photos
from uav_fusion.settings.nodes import DetectorSettings

_MOST_NAMED = 10


def check_photos(path: Path, settings: DetectorSettings) -> tuple[list[Finding], Frame | None]:
    """What `map` would make of a folder or one file, and a frame for the speed trial."""
    report = Report()
    Inputs([path], settings, {}, report)
    findings, geotiffs = [], set()
    for found in report.inputs:
        if found["kind"] == "photos":
            findings.append(
                Finding("photos", f"{found['photos']}, beside {found['other_files']} other files")
            )
        else:
            geotiffs.add(Path(found["path"]))
            facts = [
                f"{name.replace('_', ' ')} {value}"
                for name, value in found.items()
                if name not in ("path", "kind")
            ]
            findings.append(Finding(Path(found["path"]).name, ", ".join([found["kind"], *facts])))
    findings += [fault(skipped["name"], skipped["reason"]) for skipped in report.skipped[:_MOST_NAMED]]
    if len(report.skipped) > _MOST_NAMED:
        findings.append(fault(f"and {len(report.skipped) - _MOST_NAMED} more", "cannot be read"))

    path = path.absolute()
    folder, files = (path, set(path.rglob("*"))) if path.is_dir() else (path.parent, {path})
    if photos := read_photos(folder, files - geotiffs, "", settings).photos:
        findings += _tags(photos)
        with suppress(InputError):
            return findings, photos[len(photos) // 2].frame()
    return findings, None


def _tags(photos: list[Photo]) -> Iterator[Finding]:
    views = [photo.info.view for photo in photos if isinstance(photo.info.view, CameraView)]
    sizes = Counter("{}×{}".format(*view.size) for view in views)
    yield Finding("size", ", ".join(size for size, _ in sizes.most_common(4)))
    if stamps_s := [photo.info.stamp_s for photo in photos if photo.info.stamp_ns]:
        yield Finding("time", f"in {len(stamps_s)}, over {max(stamps_s) - min(stamps_s):.0f} s")

    if assumed := [assumption for photo in photos for assumption in photo.assumed]:
        yield fault("calibration", f"{len(assumed)} have {assumed[0]}", ("hfov_deg", "DEGREES"))
    else:
        hfov_deg = statistics.median(2 * math.degrees(math.atan(v.size[0] / 2 / v.camera.fx)) for v in views)
        yield Finding("calibration", f"{hfov_deg:.1f}° across")

    if fixed := sum(map(has_fix, views)):
        yield Finding("position", f"in {fixed} of {len(views)}")
    else:
        yield fault(
            "position", "no photo has GPS tags, so results are in pixels; geotag them from the flight log"
        )
    if heights_m := [view.pose.height_m for view in views if view.pose.height_m is not None]:
        yield Finding(
            "height", f"in {len(heights_m)} of {len(views)}: {min(heights_m):.0f} to {max(heights_m):.0f} m"
        )
    else:
        yield Finding(
            "height", "in none; the scale comes from GPS steps and overlap, or from --flight-height-m"
        )
    for angle in ("heading", "tilt"):
        told = sum(angle in view.pose.told for view in views)
        yield Finding(
            angle, f"in {told} of {len(views)}" if told else "in none; it is found from the pictures"
        )
    for cause, count in commonest(filter(None, (why_unmappable(view, is_photo=True) for view in views))):
        yield Finding("not mapped", f"{count}: {cause}", is_fault=count == len(views))
