"""What pheromone and each ranking cue add to the lines' F-score against building outlines.

Weights are fitted on the training folder, afresh for each row, and scored on the other as `score.py lines`
does. `--fit` prints the weights for segmentation/ranking.py instead.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from uav_fusion.imaging.files import read_image
from uav_fusion.segmentation.ants import colony_trails, greedy_trails
from uav_fusion.segmentation.cues import cues_of
from uav_fusion.segmentation.gradients import gradient_field
from uav_fusion.segmentation.hough import hough_lines
from uav_fusion.segmentation.preparation import prepare
from uav_fusion.segmentation.ranking import confidences
from uav_fusion.segmentation.sides import lengths_of, sides_of
from uav_fusion.settings.lines import LineSettings

# The labels know only buildings. This is added to the fitted weight of strength, so that kerbs, walls and
# field boundaries rank high too.
STRENGTH_BONUS = 0.7
TILES_PER_SOURCE = 20


@dataclass
class Tile:
    source: str
    image: np.ndarray
    outline: np.ndarray
    near_outline: np.ndarray


def near(mask):
    return cv2.dilate(mask.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))).view(bool)


def read_tiles(data, most=None):
    tiles = []
    for folder in sorted((data / "buildings").iterdir()):
        paths = sorted(folder.glob("*_mask.png"))
        for path in paths[:: -(-len(paths) // most) if most else 1]:
            mask = np.uint8(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) > 127)
            outline = mask > cv2.erode(mask, None)
            image = read_image(path.with_name(path.name.replace("_mask.png", ".jpg"))).pixels
            tiles.append(Tile(folder.name, image, outline, near(outline)))
    return tiles


def find(tiles, walk=colony_trails, **options):
    """Each tile's unranked lines and their cues."""
    settings, found = LineSettings.of(options), []
    for tile in tiles:
        scene = prepare(tile.image, "optical", "auto")
        field = gradient_field(scene.picture, scene.usable)
        lines = hough_lines(walk(field, settings), tile.outline.shape, settings)
        if len(lines):
            found.append(
                (tile, lines, cues_of(lines, sides_of(lines, scene.picture, field.gradient), field.floor))
            )
    return found


def share_on_outline(tile, lines):
    steps = np.linspace(0.05, 0.95, 10)[:, None, None]
    points = np.rint(lines[:, :2] * (1 - steps) + lines[:, 2:] * steps).astype(int)
    return tile.near_outline[points[..., 1], points[..., 0]].mean(axis=0)


def fit(found, names):
    """Logistic regression by Newton's method. Lines count by length, and large sources less than in full."""
    outlines = {}
    for tile, _, _ in found:
        outlines[tile.source] = outlines.get(tile.source, 1) + tile.outline.sum()
    columns = np.hstack([[values for name in names for values in cues[name]] for _, _, cues in found])
    truth = np.concatenate([share_on_outline(tile, lines) for tile, lines, _ in found])
    counts = np.concatenate([lengths_of(lines) / np.sqrt(outlines[tile.source]) for tile, lines, _ in found])
    counts /= counts.sum()
    ridge = 1e-3 * np.append(columns.var(axis=1), 0)
    columns = np.vstack([columns, np.ones(len(truth))])
    flat = np.zeros(len(columns))
    for _ in range(6):
        chance = 1 / (1 + np.exp(-flat @ columns))
        curvature = (columns * (counts * chance * (1 - chance))) @ columns.T + np.diag(ridge)
        flat += np.linalg.solve(curvature, columns @ (counts * (truth - chance)) - ridge * flat)
    if names[0] == "strength":
        flat[[0, -1]] += STRENGTH_BONUS * np.array([1, -counts @ columns[0]])
    parts = np.split(flat.round(3), np.cumsum([len(found[0][2][name]) for name in names]))
    return {name: tuple(part.tolist()) for name, part in zip(names, parts[:-1], strict=True)}, float(
        parts[-1][0]
    )


def f_score(found, weights, bias):
    """Within 3 px, at the best of five budgets for the lines' total length."""
    counts = np.zeros((5, 4))
    for tile, lines, cues in found:
        ranked = lines[np.argsort(-confidences(cues, weights, bias))]
        spent, total = np.cumsum(lengths_of(ranked)), np.count_nonzero(tile.outline)
        for row, budget in zip(counts, (0.5, 1, 1.5, 2, 3), strict=True):
            ends = ranked[spent <= budget * total].round().astype(np.int32).reshape(-1, 2, 2)
            drawn = cv2.polylines(np.zeros(tile.outline.shape, np.uint8), list(ends), False, 1).view(bool)
            masks = (drawn & tile.near_outline, drawn, tile.outline & near(drawn), tile.outline)
            row += [np.count_nonzero(mask) for mask in masks]
    precision, recall = counts[:, 0] / counts[:, 1], counts[:, 2] / counts[:, 3]
    return np.max(2 * precision * recall / (precision + recall))


def pieces_of_shaded_edges(**options):
    """The mean number of lines on a drawn 400 px edge, whose contrast fades out at five places for 3-6 px."""
    random, counts = np.random.default_rng(0), []
    y, x = np.indices((240, 400))
    for slope in np.linspace(-0.5, 0.5, 30):
        contrast = np.full(400, 60.0)
        for start in range(60, 360, 60):
            contrast[start : start + random.integers(3, 7)] = 0
        grey = 128 + contrast * np.clip(y - 120 - slope * (x - 200), -0.5, 0.5) + random.normal(0, 4, x.shape)
        [(_, lines, _)] = find([Tile("drawn", np.uint8(grey), x < 0, x < 0)], **options)
        counts.append((np.abs(lines[:, 1::2] - 120 - slope * (lines[:, ::2] - 200)).max(axis=1) < 2).sum())
    return np.mean(counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data/dev"))
    parser.add_argument("--train", type=Path, default=Path("../shared/data/train"))
    parser.add_argument("--fit", action="store_true")
    args = parser.parse_args()
    training = read_tiles(args.train, TILES_PER_SOURCE)
    taught = find(training)
    names = list(taught[0][2])
    if args.fit:
        print("WEIGHTS = {}\nBIAS = {}".format(*fit(taught, names)))
        return

    tiles = read_tiles(args.data)
    print(f"{'walkers':30}F-score  on the training tiles  mean length px  pieces of a shaded edge")
    for label, options in {
        "greedy, no pheromone": {"walk": greedy_trails},
        "1 round (no pheromone yet)": {"rounds": 1},
        "2 rounds, α = 0": {"alpha": 0},
        "2 rounds (default)": {},
        "5 rounds": {"rounds": 5},
    }.items():
        found, seen = find(tiles, **options), find(training, **options)
        weights, bias = fit(seen, names)
        length = np.concatenate([lengths_of(lines) for _, lines, _ in found]).mean()
        scores = f"{f_score(found, weights, bias):7.3f}  {f_score(seen, weights, bias):21.3f}"
        print(f"{label:30}{scores}  {length:14.1f}  {pieces_of_shaded_edges(**options):23.1f}")

    found = find(tiles)
    print(f"\n{'cue':20}with strength alone  all but this")
    for name in names:
        alone = fit(taught, list(dict.fromkeys(["strength", name])))
        without = fit(taught, [other for other in names if other != name])
        print(f"{name:20}{f_score(found, *alone):19.3f}  {f_score(found, *without):12.3f}")


if __name__ == "__main__":
    main()
