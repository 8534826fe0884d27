"""Whether the map's findings can be believed, with the second look and without it."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import shapely
from dataset import Tile, files, tiles
from mapping import make_map, scratch_folder, shapes_in
from pyproj import CRS
from tasks import run

from uav_fusion.geo import LocalFrame
from uav_fusion.imaging.georeference import Georeference
from uav_fusion.imaging.geotiff import write_geotiff
from uav_fusion.objects.shapes import polygons_of

LOOKS = {"with the second look": "--second-look", "without it": "--no-second-look"}
SURVEY = "dev/surveys/changsha"


def points(data: Path) -> None:
    """Of the points labelled with a class, the share that it covers; and of all others, the share too."""
    labels = json.loads(files(data, f"{SURVEY}/points.json")[0].read_bytes())
    plane, photos = LocalFrame(*labels["building"][0]), files(data, f"{SURVEY}/*.jpg")
    places = {
        name: shapely.points(plane.to_metres(labels[name])) for name in ("building", "road", "water", "other")
    }
    for title, flag in LOOKS.items():
        with scratch_folder() as out:
            make_map(title, len(photos), out, *photos, flag)
            found = shapes_in(out / "elements.geojson", plane)
        for name in ("building", "road", "water"):
            # The points were placed on another mosaic, so they get a metre's grace.
            covered = shapely.union_all(
                [
                    shape.buffer(1 + about.get("width_m", 0) / 2)
                    for about, shape in found
                    if about["class"] == name
                ]
            )
            right = covered.contains(places[name])
            wrong = covered.contains(
                np.concatenate([some for other, some in places.items() if other != name])
            )
            print(f"  {name}: {right.sum()} of {len(right)} found, and {wrong.sum()} of {len(wrong)} others")


def same_day(data: Path) -> None:
    """The changes between two halves of one flight, in which nothing changed."""
    photos = files(data, f"{SURVEY}/*.jpg")
    first, second = photos[: len(photos) // 2 - 1], photos[len(photos) // 2 + 1 :]
    for title, flag in LOOKS.items():
        with scratch_folder() as out:
            make_map(f"{title}, first half", len(first), out, *first, flag, "--flight", "first")
            make_map("second half", len(second), out, *second, flag, "--flight", "second", "--into", out)
            found = json.loads((out / "elements.geojson").read_bytes())["features"]
        print(f"  {sum(each['properties']['class'] == 'change' for each in found)} changes")


def statuses(tile: Tile, off_m: tuple[float, float], flag: str) -> list[str]:
    """Map the tile as a GeoTIFF, given its labelled outlines as known buildings that are `off_m` out."""
    to_utm = np.array([(tile.gsd_m, 0, 5e5), (0, -tile.gsd_m, 4e6), (0, 0, 1)])
    place, off_px = Georeference(CRS(32610).to_wkt(), to_utm), np.divide(off_m, tile.gsd_m)
    outlines = shapely.transform(polygons_of(tile.truth), lambda pixels: place.to_ground(pixels + off_px))
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {}} for shape in outlines
    ]
    with scratch_folder() as folder:
        image, given, out = folder / "town.tif", folder / "known.json", folder / "out"
        write_geotiff(image, tile.image, place)
        given.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        make_map(tile.path.name, 1, out, image, flag, "--known", given)
        found = json.loads((out / "elements.geojson").read_bytes())["features"]
    return [each["properties"]["status"] for each in found if "status" in each["properties"]]


def known(data: Path) -> None:
    """Known buildings that stand, in a file that is 5 m out, and ones that a fire has destroyed."""
    cases = {
        "standing": (tiles(data / "dev/buildings"), (4, 3)),
        "destroyed": (tiles(data / "dev/change", "_after.jpg"), (0, 0)),
    }
    for title, flag in LOOKS.items():
        for truth, (labelled, off_m) in cases.items():
            chosen = [tile for tile in labelled if tile.place == "xbd_santa_rosa" and tile.truth.any()][:4]
            counts = Counter(status for tile in chosen for status in statuses(tile, off_m, flag))
            print(f"  {title}, {truth} buildings are reported as {dict(counts)}")


if __name__ == "__main__":
    run(__doc__, points, same_day, known)
