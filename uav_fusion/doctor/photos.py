"""Check a folder of photos and GeoTIFFs by their tags."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from uav_fusion.batch.map_inputs import InputHints, MapInputs
from uav_fusion.batch.map_report import describe_input
from uav_fusion.doctor.diagnoses import Diagnosis, commonest, fault
from uav_fusion.errors import InputError
from uav_fusion.geo import CameraView
from uav_fusion.geo.views import has_fix
from uav_fusion.inputs.photos import Photo
from uav_fusion.mapping import why_unmappable
from uav_fusion.messages.frame import Frame
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.offline import OfflineSettings

_MOST_NAMED = 10


def check_photos(path: Path, settings: DetectorSettings) -> tuple[list[Diagnosis], Frame | None]:
    """What `map` would make of a folder or one file, and a frame for the speed trial."""
    shared = {name: value for name, value in settings.as_options().items() if name in OfflineSettings.specs()}
    inputs, diagnoses = MapInputs([path], OfflineSettings.of(shared), InputHints()), []
    report = inputs.report
    for found in report.inputs:
        if found["kind"] == "photos":
            diagnoses.append(
                Diagnosis("photos", f"{found['photos']}, beside {found['other_files']} other files")
            )
        else:
            diagnoses.append(Diagnosis(Path(found["path"]).name, describe_input(found)))
    diagnoses += [
        Diagnosis("note", note) for note in report.notes if "--hfov-deg" not in note or not inputs.photos
    ]
    diagnoses += [fault(skipped["name"], skipped["reason"]) for skipped in report.skipped[:_MOST_NAMED]]
    if len(report.skipped) > _MOST_NAMED:
        diagnoses.append(fault(f"and {len(report.skipped) - _MOST_NAMED} more", "cannot be read"))

    if photos := inputs.photos:
        diagnoses += _tags(photos)
        with suppress(InputError):
            return diagnoses, photos[len(photos) // 2].frame()
    return diagnoses, None


def _tags(photos: list[Photo]) -> Iterator[Diagnosis]:
    views = [photo.info.view for photo in photos if isinstance(photo.info.view, CameraView)]
    sizes = Counter("{}×{}".format(*view.size) for view in views)
    yield Diagnosis("size", ", ".join(size for size, _ in sizes.most_common(4)))
    if stamps_s := [photo.info.stamp_s for photo in photos if photo.info.stamp_ns]:
        yield Diagnosis("time", f"in {len(stamps_s)}, over {max(stamps_s) - min(stamps_s):.0f} s")

    if assumed := [assumption for photo in photos for assumption in photo.assumed]:
        yield fault("calibration", f"{len(assumed)} have {assumed[0]}", ("hfov_deg", "DEGREES"))
    else:
        hfov_deg = statistics.median(2 * math.degrees(math.atan(v.size[0] / 2 / v.camera.fx)) for v in views)
        yield Diagnosis("calibration", f"{hfov_deg:.1f}° across")

    if fixed := sum(map(has_fix, views)):
        yield Diagnosis("position", f"in {fixed} of {len(views)}")
    else:
        yield fault(
            "position", "no photo has GPS tags, so there is no map; give `map` a --log, --geo or --archive"
        )
    if heights_m := [view.pose.height_m for view in views if view.pose.height_m is not None]:
        span = f"{min(heights_m):.0f} to {max(heights_m):.0f} m"
        yield Diagnosis("height", f"in {len(heights_m)} of {len(views)}: {span}")
    else:
        yield Diagnosis(
            "height", "in none; the scale comes from GPS steps and overlap, or from --flight-height-m"
        )
    for angle in ("heading", "tilt"):
        measured = sum(angle in view.pose.told for view in views)
        text = f"in {measured} of {len(views)}" if measured else "in none; it is found from the pictures"
        yield Diagnosis(angle, text)
    for cause, count in commonest(filter(None, (why_unmappable(view, is_photo=True) for view in views))):
        yield Diagnosis("not mapped", f"{count}: {cause}", is_fault=count == len(views))
