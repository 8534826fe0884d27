"""Find the photos that control points are marked in."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from uav_fusion.batch.map_report import MapReport
from uav_fusion.errors import InputError
from uav_fusion.inputs.control_points import ControlPoint, read_control_points
from uav_fusion.inputs.photo_names import name_parts, photo_key
from uav_fusion.inputs.photos import Photo
from uav_fusion.messages.frame import FrameInfo

MarkedPoint = tuple[ControlPoint, list[tuple[FrameInfo, tuple[float, float]]]]


def marked_points(path: Path, photos: Sequence[Photo], report: MapReport) -> list[MarkedPoint]:
    by_name, points, missing = defaultdict(list), [], set()
    for photo in photos:
        by_name[photo_key(photo.path.name)].append(photo)
    for point in read_control_points(path):
        marks = []
        for mark in point.marks:
            parts, where = name_parts(mark.photo), f"{path}, row {mark.row}"
            found = by_name[photo_key(mark.photo)]
            found = [each for each in found if name_parts(str(each.path))[: len(parts)] == parts] or found
            if len(found) > 1:
                raise InputError(
                    f"{where}: {len(found)} photos are named {mark.photo}; put its folder before it"
                )
            if not found:
                missing.add(mark.photo)
                continue
            info = found[0].info
            pixel = found[0].upright_pixel((mark.x_px, mark.y_px))
            if not all(-1 <= at <= side for at, side in zip(pixel, info.size, strict=True)):
                width, height = info.size
                raise InputError(
                    f"{where}: the pixel is outside {mark.photo}, which is {width}×{height}; was it resized?"
                )
            marks.append((info, pixel))
        points += [(point, marks)] if marks else []
    if not points:
        raise InputError(f"{path} marks none of these photos; it names {min(missing, default='none')}")
    if missing:
        report.note(
            f"{path.name} marks {len(missing)} photos that are not among the inputs, such as {min(missing)}"
        )
    report.add_input(path, "control points", points=len(points))
    return points
