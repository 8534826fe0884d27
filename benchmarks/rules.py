"""Buildings and roads by `method="rules"`, against people's labels."""

from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from dataset import Tile, tiles
from line_peers import lsd
from scores import centre_line_f_by_place, iou_by_place, show
from tasks import run, timed

from uav_fusion import detect
from uav_fusion.evaluation.samples import read_sample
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


def by_rules(tile: Tile):
    return detect(tile.image, tile.gsd_m, method="rules")


def quality(data: Path) -> None:
    """The scores of buildings and roads, by place."""
    houses, streets = tiles(data / "dev/buildings"), tiles(data / "dev/roads")
    show("marking everything, IoU %", iou_by_place((tile, np.ones_like(tile.truth)) for tile in houses))
    show("buildings, IoU %", iou_by_place((tile, by_rules(tile).buildings) for tile in houses))
    show("roads, F-score %", centre_line_f_by_place((tile, by_rules(tile).roads) for tile in streets))


def speed(data: Path) -> None:
    """The whole `detect` call beside LSD on three channels, on tiles cut or mirrored to 512×512."""
    times_ms = defaultdict(list)
    for tile in tiles(data / "dev/buildings") + tiles(data / "dev/roads"):
        if len(runs := times_ms[tile.place, tile.gsd_m]) < 6:
            padded = np.pad(tile.image, ((0, _TILE_PX), (0, _TILE_PX), (0, 0)), "symmetric")
            image = padded[:_TILE_PX, :_TILE_PX].copy()
            peer_ms = sum(timed(lsd, channel)[1] for channel in cv2.split(image))
            runs.append((timed(detect, image, tile.gsd_m, method="rules")[1], peer_ms))
    for (place, gsd_m), runs in times_ms.items():
        ours, theirs = np.median(runs, axis=0)
        print(f"{place:15} {gsd_m:5} m: {ours:4.0f} ms, LSD {theirs:4.0f} ms, ratio {ours / theirs:.1f}")


def ablation(data: Path) -> None:
    """Pixel IoU as the mean over places, and object scores pooled, before outlines are squared."""
    labelled = tiles(data / "dev/buildings")
    samples = [read_sample(tile.path, tile.path.with_name(f"{tile.path.stem}_mask.png")) for tile in labelled]
    for name, steps in ABLATIONS.items():
        counts: dict[str, Counts] = defaultdict(Counts)
        for tile, sample in zip(labelled, samples, strict=True):
            found = find_by_rules(sample.image, tile.gsd_m, steps).buildings
            counts[tile.place] += compare_areas(found, sample.truth, sample.valid, 0.5).counts
        iou = np.mean([each.scores()["iou"] for each in counts.values()])
        scores = sum(counts.values(), Counts()).scores()
        print(
            f"{name:22} IoU {iou:.1f}", *(f"{key} {scores[key]:.1f}" for key in ("precision", "recall", "f1"))
        )


def confidence(data: Path) -> None:
    """The share of a building's area that is labelled as building, by its confidence."""
    shares = defaultdict(list)
    for tile in tiles(data / "dev/buildings"):
        for element in by_rules(tile).elements:
            if element.class_name == "building":
                truth = tile.truth[mask_of([element.shape], size_of(tile.truth))]
                shares[min(int(element.confidence * 5), 4) / 5].append(truth.mean())
    for low, values in sorted(shares.items()):
        print(f"confidence from {low}: {len(values)} buildings, precision {np.mean(values):.2f}")


if __name__ == "__main__":
    run(__doc__, quality, speed, ablation, confidence)
