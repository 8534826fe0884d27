"""`uav-fusion change`."""

from pathlib import Path

import cv2
import numpy as np

from uav_fusion.change.comparison import Changes, changes, warp_onto
from uav_fusion.elements.geojson import dumps, feature_collection
from uav_fusion.errors import InputError
from uav_fusion.geo import corner_pixels
from uav_fusion.imaging.arrays import to_uint8
from uav_fusion.imaging.files import ImageFile, read_image, write_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.inputs.pixel_size import stated_gsd_m
from uav_fusion.objects.search import grid_of
from uav_fusion.settings.objects import ChangeSettings


def compare_files(
    before_path: Path, after_path: Path, out: Path, gsd_m: float | None, settings: ChangeSettings
) -> Changes:
    before, after = read_image(before_path, kind="optical"), read_image(after_path, kind="optical")
    size, place = size_of(after.pixels), after.georeference
    out.mkdir(parents=True, exist_ok=True)
    gsd_m = gsd_m or stated_gsd_m(after_path, place, size)
    found = changes(_on_grid_of(after, before), after.pixels, gsd_m, **settings.as_options())
    facts: dict[str, object] = {"before": before_path.name, "after": after_path.name, "image_size": size}
    facts |= {"gsd_m": round(found.gsd_m, 5), "gsd_assumed": found.gsd_assumed, "notes": found.notes}
    facts["registered"] = bool(found.registration and found.registration.accepted)
    collection = feature_collection(found.elements, place.to_ground if place else None, **facts)
    (out / "changes.geojson").write_text(dumps(collection), encoding="utf-8", errors="replace")
    write_image(out / "changes.jpg", found.picture)
    write_image(out / "mask.png", found.mask.astype(np.uint8) * 255)
    return found


def _on_grid_of(after: ImageFile, before: ImageFile) -> np.ndarray:
    """The earlier pixels, on the later image's grid if both are georeferenced."""
    if not (before.georeference and after.georeference):
        return before.pixels
    corners = corner_pixels(size_of(after.pixels))
    in_before = before.georeference.to_pixels(after.georeference.to_ground(corners))
    if np.isfinite(in_before).all():
        to_after = cv2.getPerspectiveTransform(in_before.astype(np.float32), corners.astype(np.float32))
        grid = warp_onto(to_uint8(before.pixels), to_after, grid_of(to_uint8(after.pixels), 1.0))
        if grid.valid.any():
            return grid.picture
    raise InputError("by their georeferences, the two images share no ground")
