"""Measure buildings, roads and changes beyond what score.py does.

python benchmarks/objects.py {buildings,roads,town,unchanged,speed} [DATA_DIR]
"""

import argparse
import json
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np
import shapely

from uav_fusion import changes, detect, segment
from uav_fusion.imaging.files import read_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.buildings import building_blobs, building_elements
from uav_fusion.objects.grid import Grid
from uav_fusion.objects.network import load_network
from uav_fusion.objects.road_surface import sampled
from uav_fusion.objects.search import grid_of, network_maps
from uav_fusion.objects.shapes import frame_box, mask_of, moved, pixels_in
from uav_fusion.simulation import Town, Truth, fleet

_BINS = (0, 0.3, 0.5, 0.7, 0.9, 1.001)


def tiles(folder: Path) -> Iterator[tuple[str, Grid, np.ndarray]]:
    """(place, picture, mask) for each labelled tile."""
    for path in sorted(folder.glob("*/*_mask.png")):
        gsd_m = json.loads(path.with_name("meta.json").read_text())["gsd_m"]
        picture = read_image(path.with_name(path.name.replace("_mask.png", ".jpg"))).pixels
        yield path.parent.name, grid_of(picture, gsd_m), cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) > 127


def mean_iou(overlaps: Iterable[tuple[str, np.ndarray, np.ndarray]]) -> float:
    """In percent, of (place, found, truth) masks: pooled within each place, then averaged over places."""
    sums = {}
    for place, found, truth in overlaps:
        sums[place] = sums.get(place, 0) + np.array([(found & truth).sum(), (found | truth).sum()])
    return np.mean([100 * both / either for both, either in sums.values()])


def print_precision(rows: list[tuple[float, float, float]], unit: str) -> None:
    """Each row is a confidence, the share that is right, and an amount."""
    confidence, right, amount = np.array(rows).T
    for index, low in enumerate(_BINS[:-1]):
        if (chosen := np.digitize(confidence, _BINS) == index + 1).any():
            share = np.average(right[chosen], weights=amount[chosen])
            print(f"confidence from {low}: {amount[chosen].sum():.0f} {unit}, precision {share:.2f}")


def buildings(data: Path) -> None:
    """What squaring and snapping cost, and precision by confidence."""
    network, rows, corners, overlaps = load_network(), [], [], {}
    for place, image, truth in tiles(data / "buildings"):
        size, detail = size_of(truth), image.at(network.building_gsd_m)
        roofs, outline, _ = network_maps(network, detail, detail.at(network.road_gsd_m))
        blobs = moved(building_blobs(roofs, outline, detail.gsd_m), detail.to_image)
        stages = {"blobs": blobs}
        for name, lines in (("squared", np.zeros((0, 4))), ("snapped", segment(image.picture).lines)):
            stages[name] = building_elements(blobs, lines, image.gsd_m, frame_box(size))
        for name, elements in stages.items():
            found = mask_of((element.shape for element in elements), size)
            overlaps.setdefault(name, []).append((place, found, truth))
        for element in stages["snapped"]:
            window, inside = pixels_in(element.shape, size)
            rows.append((element.confidence, truth[window][inside].mean() > 0.5, 1))
            corners.append(shapely.get_num_coordinates(element.shape) - 1)
    for name, masks in overlaps.items():
        print(f"{name}: mean IoU {mean_iou(masks):.1f}")
    print(f"corners: median {np.median(corners):.0f}, nine in ten at most {np.quantile(corners, 0.9):.0f}")
    print_precision(rows, "buildings")


def roads(data: Path) -> None:
    """The share of centre line that lies within 2 m of a labelled road, by confidence."""
    rows = []
    for _, image, truth in tiles(data / "roads"):
        near = cv2.distanceTransform((~truth).view(np.uint8), cv2.DIST_L2, 5) <= 2 / image.gsd_m
        for road in detect(image.picture, image.gsd_m, lines=np.zeros((0, 4))).elements:
            if road.class_name == "road":
                points = shapely.get_coordinates(road.shape.segmentize(1))
                rows.append((road.confidence, sampled(near, points).mean(), road.shape.length * image.gsd_m))
    print_precision(rows, "m")


def town(_data: Path) -> None:
    """The demo's town, in ten of its first drone's frames."""
    scene = Town()
    drone, truth, sums, widths = fleet(scene)[0], Truth(scene), np.zeros((2, 2)), []
    streets = scene.landscape.streets
    for t_s in range(0, 40, 4):
        capture = drone.capture(t_s)
        found = detect(capture.image, capture.view.gsd_m)
        for row, ours, true in zip(
            sums, (found.buildings, found.roads), truth.masks(capture.view), strict=True
        ):
            row += (ours & true).sum(), (ours | true).sum()
        for road in found.elements:
            if road.class_name == "road" and road.properties["observed"]:
                middle = capture.view.to_lonlat(np.array(road.shape.interpolate(0.5, normalized=True).coords))
                gaps_m = shapely.distance(
                    shapely.points(scene.frame.to_metres(middle)), [s.centre_line for s in streets]
                )
                if gaps_m.min() < 3:
                    widths.append(abs(road.properties["width_m"] - streets[gaps_m.argmin()].width_m))
    print("IoU: buildings {:.1f}, roads {:.1f}".format(*100 * sums[:, 0] / sums[:, 1]))
    print(f"median error of a road's width: {np.median(widths):.1f} m")


def unchanged(data: Path) -> None:
    """Every sixth real tile against itself, moved and under other light."""
    rng, counts = np.random.default_rng(0), []
    for _, image, truth in list(tiles(data / "buildings"))[::6]:
        motion = cv2.getRotationMatrix2D((0, 0), rng.uniform(-2, 2), 1.0)
        motion[:, 2] = rng.uniform(-15, 15, 2)
        slope = np.linspace(0.85, 1.1, truth.shape[1])[:, None]
        light = 255 * (image.picture / 255) ** rng.uniform(0.7, 1.4) * rng.uniform(0.7, 1.1, 3) * slope
        later = (light + rng.normal(0, 3, light.shape)).clip(1, 255).astype(np.uint8)
        counts.append(
            len(changes(image.picture, cv2.warpAffine(later, motion, size_of(truth)), image.gsd_m).elements)
        )
    print(f"{sum(counts)} changes in {len(counts)} unchanged pairs")


def speed(data: Path) -> None:
    """One 1280×720 frame of a town, at several pixel sizes, with its lines given."""
    _, image, _ = next(tile for tile in tiles(data / "buildings") if tile[0] == "hot_nairobi")
    for gsd_m in (0.05, 0.1, 0.2, 0.4):
        frame = np.pad(image.at(gsd_m).picture, ((0, 720), (0, 1280), (0, 0)), "symmetric")[
            :720, :1280
        ].copy()
        lines, times = segment(frame).lines, []
        for _ in range(4):
            start = time.perf_counter()
            count = len(detect(frame, gsd_m, lines=lines).elements)
            times.append(time.perf_counter() - start)
        print(f"{gsd_m} m per pixel: {1e3 * np.median(times[1:]):.0f} ms, {count} elements")


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (buildings, roads, town, unchanged, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("data", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared/data/dev")
    options = parser.parse_args()
    tasks[options.task](options.data)
