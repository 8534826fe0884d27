"""uav-fusion change: what differs between two images of one place."""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.objects import ChangeSettings, checked_gsd_m

if TYPE_CHECKING:
    import numpy as np

    from uav_fusion.imaging.files import ImageFile

EXAMPLES = """
uav-fusion change before.jpg after.jpg --gsd 0.1 --out changed/
uav-fusion change archive.tif mosaic.tif --out changed/
"""

_REFUSED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("before", type=Path, metavar="BEFORE", help="the earlier optical image")
    add("after", type=Path, metavar="AFTER", help="the later one; results are in its pixels or coordinates")
    add("--out", required=True, type=Path, metavar="DIR", help="gets changes.geojson, .jpg and mask.png")
    add("--gsd", metavar="M", help="AFTER's metres per pixel (default: from its georeference or tags)")
    add_flags(parser, ChangeSettings, "settings")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from uav_fusion.change import NotRegisteredError, changes
    from uav_fusion.cli.pixel_size import told_gsd_m
    from uav_fusion.elements.geojson import dumps, feature_collection
    from uav_fusion.imaging.files import read_image, write_image
    from uav_fusion.imaging.resizing import size_of

    settings, gsd_m = settings_from(args, ChangeSettings), checked_gsd_m(args.gsd)
    before, after = read_image(args.before, kind="optical"), read_image(args.after, kind="optical")
    size, place = size_of(after.pixels), after.georeference
    args.out.mkdir(parents=True, exist_ok=True)
    gsd_m = gsd_m or told_gsd_m(args.after, place, size)
    try:
        found = changes(_on_grid_of(after, before), after.pixels, gsd_m, **settings.as_options())
    except NotRegisteredError as error:
        print(f"uav-fusion: {error}", file=sys.stderr)
        return _REFUSED

    facts = {"before": args.before.name, "after": args.after.name, "image_size": size}
    facts |= {"gsd_m": round(found.gsd_m, 5), "gsd_assumed": found.gsd_assumed, "notes": found.notes}
    facts["registered"] = bool(found.registration and found.registration.accepted)
    collection = feature_collection(found.elements, place.to_ground if place else None, **facts)
    (args.out / "changes.geojson").write_text(dumps(collection), encoding="utf-8", errors="replace")
    write_image(args.out / "changes.jpg", found.picture)
    write_image(args.out / "mask.png", found.mask.astype(np.uint8) * 255)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    counts = Counter(element.properties["kind"] for element in found.elements)
    summary = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    print(f"{args.out / 'changes.geojson'}: {summary or 'no changes'}")
    return 0


def _on_grid_of(after: "ImageFile", before: "ImageFile") -> "np.ndarray":
    """The earlier pixels, on the later image's grid if both are georeferenced."""
    if not (before.georeference and after.georeference):
        return before.pixels

    import cv2
    import numpy as np

    from uav_fusion.change.comparison import warped
    from uav_fusion.imaging.arrays import to_uint8
    from uav_fusion.imaging.resizing import size_of
    from uav_fusion.objects.search import grid_of

    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], float) * size_of(after.pixels)
    in_before = before.georeference.to_pixels(after.georeference.to_ground(corners))
    if np.isfinite(in_before).all():
        to_after = cv2.getPerspectiveTransform(in_before.astype(np.float32), corners.astype(np.float32))
        grid = warped(to_uint8(before.pixels), to_after, grid_of(to_uint8(after.pixels), 1.0))
        if grid.valid.any():
            return grid.picture
    raise InputError("by their georeferences, the two images share no ground")
