"""Measure the rules beyond what score.py does.

python benchmarks/rules.py {speed,ablation,confidence,roads} [DATA_DIR]
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from uav_fusion import detect
from uav_fusion.evaluation.samples import Sample, folder_gsd_m, read_sample
from uav_fusion.evaluation.scores import Counts, compare_areas
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.rules import Steps, find_by_rules
from uav_fusion.objects.shapes import mask_of

ABLATIONS = {
    "all steps": Steps(),
    "without merging": Steps(merging=False),
    "without splitting": Steps(splitting=False),
    "without approximation": Steps(deviation=0),
    "without shadows": Steps(shadows=False),
    "without facets": Steps(facets=False),
}
_TILE_PX = 512
_ROAD_TOLERANCE_M = 4


def places(folder: Path) -> Iterator[tuple[str, list[Sample]]]:
    for meta in sorted(folder.glob("*/meta.json")):
        masks = sorted(meta.parent.glob("*_mask.png"))
        samples = (
            read_sample(mask.with_name(mask.name.replace("_mask.png", ".jpg")), mask) for mask in masks
        )
        yield meta.parent.name, [replace(sample, gsd_m=folder_gsd_m(meta)) for sample in samples]


def seconds(work: Callable, *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def rules(tile: np.ndarray, gsd_m: float) -> np.ndarray:
    return detect(tile, gsd_m, method="rules").buildings


def lsd(tile: np.ndarray) -> None:
    for channel in cv2.split(tile):
        cv2.createLineSegmentDetector().detect(channel)


def speed(data: Path) -> None:
    """The whole `detect` call beside LSD. Tiles are cut or mirrored to 512×512, keeping their pixel size."""
    for place, samples in [*places(data / "buildings"), *places(data / "roads")]:
        gsd_m, times = samples[0].gsd_m, []
        for sample in samples[:5]:
            padded = np.pad(sample.image, ((0, _TILE_PX), (0, _TILE_PX), (0, 0)), "symmetric")
            tile = padded[:_TILE_PX, :_TILE_PX].copy()
            if not times:
                rules(tile, gsd_m)
            times.append((seconds(rules, tile, gsd_m), seconds(lsd, tile)))
        ours, theirs = 1e3 * np.mean(times, axis=0)
        print(f"{place:15} {gsd_m:5} m: {ours:4.0f} ms, LSD {theirs:4.0f} ms, ratio {ours / theirs:.1f}")


def ablation(data: Path) -> None:
    """Pixel IoU as the mean over places, and object scores pooled, before outlines are squared."""
    tiles = dict(places(data / "buildings"))
    for name, steps in ABLATIONS.items():
        counts: dict[str, Counts] = defaultdict(Counts)
        for place, samples in tiles.items():
            for sample in samples:
                found = find_by_rules(sample.image, sample.gsd_m, steps).buildings
                counts[place] += compare_areas(found, sample.truth, sample.valid, 0.5).counts
        iou = np.mean([each.scores()["iou"] for each in counts.values()])
        scores = sum(counts.values(), Counts()).scores()
        print(
            f"{name:22} IoU {iou:.1f}", *(f"{key} {scores[key]:.1f}" for key in ("precision", "recall", "f1"))
        )


def confidence(data: Path) -> None:
    """The share of a building's area that is labelled as building, by its confidence."""
    shares = defaultdict(list)
    for _, samples in places(data / "buildings"):
        for sample in samples:
            for element in detect(sample.image, sample.gsd_m, method="rules").elements:
                if element.class_name == "building":
                    truth = sample.truth[mask_of([element.shape], size_of(sample.truth))]
                    shares[min(int(element.confidence * 5), 4) / 5].append(truth.mean())
    for low, values in sorted(shares.items()):
        print(f"confidence from {low}: {len(values)} buildings, precision {np.mean(values):.2f}")


def roads(data: Path) -> None:
    """Centre lines within 4 m of each other, as score.py scores the network's."""
    from skimage.morphology import skeletonize

    for place, samples in places(data / "roads"):
        hits, totals = np.zeros(2), np.zeros(2)
        for sample in samples:
            lines = (
                skeletonize(detect(sample.image, sample.gsd_m, method="rules").roads),
                skeletonize(sample.truth),
            )
            for index, (own, other) in enumerate((lines, lines[::-1])):
                distance_px = cv2.distanceTransform(np.uint8(~other), cv2.DIST_L2, 5)
                hits[index] += np.count_nonzero(distance_px[own] <= _ROAD_TOLERANCE_M / sample.gsd_m)
                totals[index] += own.sum()
        precision, recall = 100 * hits / totals
        f_score = 2 * precision * recall / (precision + recall)
        print(f"{place:15} precision {precision:.1f} recall {recall:.1f} F {f_score:.1f}")


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (speed, ablation, confidence, roads)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data/dev"))
    arguments = parser.parse_args()
    tasks[arguments.task](arguments.data)
