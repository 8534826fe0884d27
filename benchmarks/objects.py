"""Buildings, roads, water and changes against people's labels."""

import json
from collections import defaultdict
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import shapely
from dataset import Tile, files, tiles
from scores import centre_line_f_by_place, iou_by_place, mean_of, show
from tasks import run, timed

from uav_fusion import changes, detect, segment
from uav_fusion.change import Changes
from uav_fusion.imaging.files import read_image
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.buildings.footprints import building_blobs, building_elements
from uav_fusion.objects.chances import in_three_passes
from uav_fusion.objects.network import BUILDING, load_network
from uav_fusion.objects.roads.surface import sample_at
from uav_fusion.objects.search import grid_of
from uav_fusion.objects.shapes import frame_box, mask_of, pixels_in, transform_elements
from uav_fusion.simulation import Town, Truth, fleet

_BINS = (0, 0.3, 0.5, 0.7, 0.9, 1.001)


def changed(after: Tile, precision: str) -> Changes:
    before = read_image(after.path.with_name(after.path.name.replace("_after", "_before"))).pixels
    return changes(before, after.image, after.gsd_m, precision=precision)


def quality(data: Path, precision: str = "float32") -> None:
    """The scores of buildings, roads and changed buildings, by place."""
    houses, streets = tiles(data / "dev/buildings"), tiles(data / "dev/roads")
    find = partial(detect, precision=precision)
    show("buildings, IoU %", iou_by_place((tile, find(tile.image, tile.gsd_m).buildings) for tile in houses))
    show(
        "roads, F-score %",
        centre_line_f_by_place((tile, find(tile.image, tile.gsd_m).roads) for tile in streets),
    )
    pairs = tiles(data / "dev/change", "_after.jpg")
    show("change, IoU %", iou_by_place((tile, changed(tile, precision).mask) for tile in pairs))


def int8(data: Path) -> None:
    """The 8-bit model's scores, and its time beside the other's."""
    quality(data, "int8")
    landcover(data, "int8")
    picture = tiles(data / "dev/buildings")[0].image
    for precision in ("float32", "int8"):
        network = load_network(precision=precision)
        ms = np.median([timed(network.probabilities, picture, BUILDING)[1] for _ in range(9)])
        print(f"{precision}: {ms / (picture.size / 3e6):.0f} ms a megapixel")


def landcover(data: Path, precision: str = "float32") -> None:
    """Buildings and water in other countries, and floods in pairs that have none."""
    results = defaultdict(list)
    for path in files(data, "dev/landcover/*/*_labels.png"):
        facts, labels = (
            json.loads(path.with_name("meta.json").read_bytes()),
            cv2.imread(str(path), cv2.IMREAD_GRAYSCALE),
        )
        place = path.parent.name, facts["gsd_m"], path.with_name(path.name.replace("_labels.png", ".jpg"))
        found = detect(read_image(place[2]).pixels, facts["gsd_m"], precision=precision)
        for name, label, mask in (("building", 1, found.buildings), ("water", 3, found.water)):
            if name in facts["labelled"]:
                results[name].append((Tile(*place, labels == label), mask & (labels != 255)))
    for name, masks in results.items():
        show(f"{name}, IoU %", iou_by_place(masks))
    pairs = tiles(data / "dev/change", "_after.jpg")
    floods = sum(
        each.properties["kind"] == "flooded" for tile in pairs for each in changed(tile, precision).elements
    )
    print(f"{floods} floods in {len(pairs)} dry pairs")


def print_precision(rows: list[tuple[float, float, float]], unit: str) -> None:
    """Each row is a confidence, the share that is right, and an amount."""
    confidence, right, amount = np.array(rows).T
    for index, low in enumerate(_BINS[:-1]):
        if (chosen := np.digitize(confidence, _BINS) == index + 1).any():
            share = np.average(right[chosen], weights=amount[chosen])
            print(f"confidence from {low}: {amount[chosen].sum():.0f} {unit}, precision {share:.2f}")


def buildings(data: Path) -> None:
    """What squaring and snapping cost, and precision by confidence."""
    network, rows, corners, overlaps = load_network(), [], [], defaultdict(list)
    for tile in tiles(data / "dev/buildings"):
        image, truth = grid_of(tile.image, tile.gsd_m), tile.truth
        size, detail = size_of(truth), image.at(network.building_gsd_m)
        roofs, outline, *_ = in_three_passes(network, detail, detail.at(network.road_gsd_m))
        blobs = transform_elements(building_blobs(roofs, outline, detail.gsd_m), detail.to_image)
        stages = {"blobs": blobs}
        for name, lines in (("squared", np.zeros((0, 4))), ("snapped", segment(image.picture).lines)):
            stages[name] = building_elements(blobs, lines, image.gsd_m, frame_box(size))
        for name, elements in stages.items():
            found = mask_of((element.shape for element in elements), size)
            overlaps[name].append((tile, found))
        for element in stages["snapped"]:
            window, inside = pixels_in(element.shape, size)
            rows.append((element.confidence, truth[window][inside].mean() > 0.5, 1))
            corners.append(shapely.get_num_coordinates(element.shape) - 1)
    for name, masks in overlaps.items():
        print(f"{name}: mean IoU {mean_of(iou_by_place(masks)):.1f}")
    print(f"corners: median {np.median(corners):.0f}, nine in ten at most {np.quantile(corners, 0.9):.0f}")
    print_precision(rows, "buildings")


def roads(data: Path) -> None:
    """The share of centre line that lies within 2 m of a labelled road, by confidence."""
    rows = []
    for tile in tiles(data / "dev/roads"):
        near = cv2.distanceTransform((~tile.truth).view(np.uint8), cv2.DIST_L2, 5) <= 2 / tile.gsd_m
        for road in detect(tile.image, tile.gsd_m, lines=np.zeros((0, 4))).elements:
            if road.class_name == "road":
                points = shapely.get_coordinates(road.shape.segmentize(1))
                rows.append((road.confidence, sample_at(near, points).mean(), road.shape.length * tile.gsd_m))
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
    for tile in tiles(data / "dev/buildings")[::6]:
        image = tile.image
        motion = cv2.getRotationMatrix2D((0, 0), rng.uniform(-2, 2), 1.0)
        motion[:, 2] = rng.uniform(-15, 15, 2)
        slope = np.linspace(0.85, 1.1, image.shape[1])[:, None]
        light = 255 * (image / 255) ** rng.uniform(0.7, 1.4) * rng.uniform(0.7, 1.1, 3) * slope
        later = (light + rng.normal(0, 3, light.shape)).clip(1, 255).astype(np.uint8)
        counts.append(len(changes(image, cv2.warpAffine(later, motion, size_of(image)), tile.gsd_m).elements))
    print(f"{sum(counts)} changes in {len(counts)} unchanged pairs")


def speed(data: Path) -> None:
    """One 1280×720 frame of a town, at several pixel sizes, with its lines given."""
    tile = next(tile for tile in tiles(data / "dev/buildings") if tile.place == "hot_nairobi")
    for gsd_m in (0.05, 0.1, 0.2, 0.4):
        picture = grid_of(tile.image, tile.gsd_m).at(gsd_m).picture
        frame = np.pad(picture, ((0, 720), (0, 1280), (0, 0)), "symmetric")[:720, :1280].copy()
        lines = segment(frame).lines
        found, times_ms = zip(*(timed(detect, frame, gsd_m, lines=lines) for _ in range(4)), strict=True)
        print(f"{gsd_m} m per pixel: {np.median(times_ms[1:]):.0f} ms, {len(found[0].elements)} elements")


if __name__ == "__main__":
    run(__doc__, quality, landcover, int8, buildings, roads, town, unchanged, speed)
