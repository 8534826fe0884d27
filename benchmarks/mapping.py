"""Judge `uav-fusion map` by the files that it writes. Run it once before timing it, to compile."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

import cv2
import dataset
import numpy as np
import shapely
from made_up_flights import GSD_M, PLANE, Survey
from PIL import Image
from registration_peers import match_features
from scores import iou_by_place, show
from tasks import run

from uav_fusion import detect
from uav_fusion.geo import LocalFrame
from uav_fusion.geo.homography import transform_points
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.shapes import mask_of

STITCHER = """
import sys, cv2
out, *paths = sys.argv[1:]
stitcher = cv2.Stitcher_create(cv2.Stitcher_SCANS)
status, mosaic = stitcher.stitch([cv2.imread(path) for path in paths])
if status == 0:
    cv2.imwrite(out, mosaic)
print(f"kept {len(stitcher.component())}" if status == 0 else f"failed with status {status}")
"""
STITCHER_LIMIT_S = 120
MIN_TIE_POINTS = 25
PATCH_PX = 600


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def time_python(name: str, photos: int, *words: object, limit_s: float = 3600) -> None:
    """Print the time from start-up to written files, the peak memory, and the command's first line."""
    start_s = time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE, text=True) as process:
        timer = threading.Timer(limit_s, process.kill)
        timer.start()
        said = process.stdout.read().partition("\n")[0] or "did not finish"
        timer.cancel()
        memory_gb = os.wait4(process.pid, 0)[2].ru_maxrss / 2**20
    each_s = (time.perf_counter() - start_s) / photos
    print(f"{name}: {photos} photos, {each_s:.3f} s each, {memory_gb:.2f} GB; {said}", flush=True)


def make_map(name: str, photos: int, out: Path, *inputs: object) -> None:
    time_python(name, photos, "-m", "uav_fusion", "map", *inputs, "--out", out)


def shapes_in(path: Path, plane: LocalFrame) -> list[tuple[dict, shapely.Geometry]]:
    """A GeoJSON file's properties and shapes, in metres."""
    return [
        (
            feature["properties"],
            shapely.transform(shapely.geometry.shape(feature["geometry"]), plane.to_metres),
        )
        for feature in json.loads(path.read_bytes())["features"]
    ]


def homographies(out: Path, plane: LocalFrame, size: tuple[int, int]) -> dict[str, np.ndarray]:
    """From each placed photo's pixels to metres."""
    corners = np.float32([(0, 0), (0, 1), (1, 1), (1, 0)]) * np.float32(size) - 0.5
    return {
        properties["name"]: cv2.getPerspectiveTransform(corners, np.float32(shape.exterior.coords[:4]))
        for properties, shape in shapes_in(out / "frames.geojson", plane)
    }


def seams_m(paths: list[Path], to_ground: dict[str, np.ndarray]) -> Iterator[float]:
    """For each two photos that SIFT can match, the median gap between their places for the same point."""
    sift, features = cv2.SIFT_create(1500, contrastThreshold=0.02), {}
    from_half_size = np.array([(2, 0, 0.5), (0, 2, 0.5), (0, 0, 1)])
    for path in paths:
        features[path.name] = sift.detectAndCompute(
            cv2.imread(str(path), cv2.IMREAD_REDUCED_GRAYSCALE_2), None
        )
    for first, second in combinations(to_ground, 2):
        in_second, in_first = match_features(sift, features[first], features[second])
        if len(in_first) < MIN_TIE_POINTS:
            continue
        on_one_plane = cv2.findHomography(in_second, in_first, cv2.RANSAC, 2)[1].ravel() > 0
        if on_one_plane.sum() >= MIN_TIE_POINTS:
            here = transform_points(to_ground[first] @ from_half_size, in_first[on_one_plane])
            there = transform_points(to_ground[second] @ from_half_size, in_second[on_one_plane])
            yield np.median(np.linalg.norm(here - there, axis=1))


def fix_of(path: Path) -> tuple[float, float]:
    with Image.open(path) as photo:
        gps = photo.getexif().get_ifd(0x8825)
    lat, lon = (sum(float(part) / 60**power for power, part in enumerate(gps[tag])) for tag in (2, 4))
    return -lon if gps[3] == "W" else lon, -lat if gps[1] == "S" else lat


def flights(data: Path) -> None:
    """Real flights: the seams between photos, and the map's size against that of the GPS track."""
    for name, paths in dataset.flights(data).items():
        fixes, size = {path.name: fix_of(path) for path in paths}, size_of(cv2.imread(str(paths[0])))
        plane = LocalFrame(*fixes[paths[0].name])
        with scratch_folder() as out:
            make_map(name, len(paths), out, paths[0].parent)
            placed = homographies(out, plane, size)
        centres = np.vstack([transform_points(matrix, np.array([size]) / 2) for matrix in placed.values()])
        track = plane.to_metres([fixes[photo] for photo in placed])
        scale = np.linalg.norm(centres.std(axis=0)) / np.linalg.norm(track.std(axis=0))
        seams = list(seams_m(paths, placed))
        print(
            f"  {len(placed)} placed; scale error {abs(scale - 1):.1%}; seams of {len(seams)} pairs: "
            f"median {np.median(seams):.2f} m, nine in ten under {np.quantile(seams, 0.9):.2f} m"
        )


def survey(data: Path) -> None:
    """Two made-up drones, whose GPS errors are 3 m apart, over each place's largest labelled tile."""
    plan, mapped, direct = Survey(width_px=400, legs=4, steps=7), [], []
    width_px, height_px = plan.ground_px
    by_area = sorted(dataset.tiles(data / "dev/buildings"), key=lambda tile: tile.truth.sum())
    large = [tile for tile in by_area if min(tile.truth.shape) * tile.gsd_m >= max(plan.ground_px) * GSD_M]
    for place, tile in {tile.place: tile for tile in large}.items():
        picture, truth = (
            cv2.resize(pixels, None, fx=tile.gsd_m / GSD_M, fy=tile.gsd_m / GSD_M)[
                :height_px, :width_px
            ].copy()
            for pixels in (tile.image, 255 * np.uint8(tile.truth))
        )
        with scratch_folder() as folder:
            drones, out = {folder / "alpha": (1.5, 0), folder / "bravo": (-1.5, 0)}, folder / "out"
            centres = plan.fly(picture, drones)
            make_map(place, len(centres), out, *drones, "--flight-height-m", plan.height_m)
            frames, elements = (shapes_in(out / f"{name}.geojson", PLANE) for name in ("frames", "elements"))
        errors_m = [shape.centroid.distance(shapely.Point(centres[about["name"]])) for about, shape in frames]
        houses = [shape for about, shape in elements if about["class"] == "building"]
        doubled = sum(house.area for house in houses) / shapely.union_all(houses).area - 1
        print(
            f"  nine in ten within {np.quantile(errors_m, 0.9):.2f} m; {doubled:.1%} of the buildings doubled"
        )
        in_pixels = shapely.transform(houses, lambda metres: metres / (GSD_M, -GSD_M) - 0.5)
        labelled = dataset.Tile(place, GSD_M, tile.path, truth > 127)
        mapped.append((labelled, mask_of(in_pixels, size_of(truth))))
        direct.append((labelled, detect(picture, GSD_M).buildings))
    show("the map's buildings, IoU %", iou_by_place(mapped))
    show("`detect` on the whole picture", iou_by_place(direct))


def stitcher(data: Path) -> None:
    """OpenCV's Stitcher, in scan mode, on the real flights."""
    for name, paths in dataset.flights(data).items():
        with scratch_folder() as out:
            time_python(
                name, len(paths), "-c", STITCHER, out / "mosaic.jpg", *paths, limit_s=STITCHER_LIMIT_S
            )


def scale(data: Path) -> None:
    """100 and 1,000 made-up photos of 320×240, over a patchwork of real towns."""
    paths = dataset.files(data, "dev/buildings/inria_*/*.jpg")
    patches = [cv2.resize(cv2.imread(str(path))[:400, :400, ::-1], (PATCH_PX, PATCH_PX)) for path in paths]
    for plan in (Survey(320, legs=5, steps=20), Survey(320, legs=20, steps=50)):
        columns, rows = plan.ground_px // PATCH_PX + 1
        picture = np.vstack(
            [
                np.hstack([patches[(5 * row + column) % len(patches)] for column in range(columns)])
                for row in range(rows)
            ]
        )
        flags = "--flight-height-m", plan.height_m, "--no-second-look"
        with scratch_folder() as folder:
            count = len(plan.fly(picture, {folder / "alpha": (0, 0)}))
            make_map("patchwork", count, folder / "out", folder / "alpha", *flags)


if __name__ == "__main__":
    run(__doc__, flights, survey, stitcher, scale)
