"""What pheromone and each ranking cue add to the lines' F-score against building outlines.

The weights are fitted on train/, afresh for each row, and scored on dev/.
"""

from itertools import groupby
from pathlib import Path

import numpy as np
from dataset import Tile, tiles
from line_peers import grey_of, lsd
from scipy.optimize import minimize
from scipy.special import expit
from scores import near, outline_f, outline_of
from tasks import run

from uav_fusion.lines.ants import colony_trails, greedy_trails
from uav_fusion.lines.cues import cues_of
from uav_fusion.lines.gradients import gradient_field
from uav_fusion.lines.hough import hough_lines
from uav_fusion.lines.preparation import prepare
from uav_fusion.lines.ranking import Ranking, confidences
from uav_fusion.lines.sides import lengths_of, sides_of
from uav_fusion.settings.lines import LineSettings

# The labels know only buildings. This is added to the fitted weight of strength, so that kerbs, walls and
# field boundaries rank high too.
STRENGTH_BONUS = 0.7
TILES_PER_PLACE = 20
UNITS, DECAY = 6, 1e-3  # The hinges, and the pull of every weight towards zero.


class GreyTile(Tile):
    @property
    def image(self) -> np.ndarray:
        return np.dstack([grey_of(super().image)] * 3)


def training_tiles(data):
    """Every third comes again in grey, as a mono camera would see it."""
    places = [list(group) for _, group in groupby(tiles(data / "train/buildings"), lambda tile: tile.place)]
    chosen = [tile for place in places for tile in place[:: -(-len(place) // TILES_PER_PLACE)]]
    return chosen + [GreyTile(**vars(tile)) for tile in chosen[::3]]


def lines_and_cues(image, walk=colony_trails, peer=None, **options):
    """Unranked lines: the ants', or else those of `peer`."""
    settings, prepared = LineSettings.of(options), prepare(image, "optical", "auto")
    field = gradient_field(prepared.picture, prepared.usable, is_photo=True)
    lines = peer(grey_of(image)) if peer else hough_lines(walk(field, settings), image.shape[:2], settings)
    if not len(lines):
        return lines, {}
    return lines, cues_of(lines, sides_of(lines, prepared.picture, field.gradient), field.floor)


def find(labelled, **options):
    """(tile, lines, cues) for each tile that has lines."""
    found = [(tile, *lines_and_cues(tile.image, **options)) for tile in labelled]
    return [row for row in found if len(row[1])]


def share_on_outline(tile, lines):
    steps = np.linspace(0.05, 0.95, 10)[:, None, None]
    points = np.rint(lines[:, :2] * (1 - steps) + lines[:, 2:] * steps).astype(int)
    x, y = np.moveaxis(points.clip(0, np.subtract(tile.truth.shape[::-1], 1)), -1, 0)
    return near(outline_of(tile))[y, x].mean(axis=0)


def fit(found, names):
    """Least log loss, by L-BFGS. Lines count by length, and large places less than in full."""
    outlines = {}
    for tile, _, _ in found:
        outlines[tile.place] = outlines.get(tile.place, 1) + outline_of(tile).sum()
    columns = np.hstack([[values for name in names for values in cues[name]] for _, _, cues in found])
    truth = np.concatenate([share_on_outline(tile, lines) for tile, lines, _ in found])
    counts = np.concatenate([lengths_of(lines) / np.sqrt(outlines[tile.place]) for tile, lines, _ in found])
    counts /= counts.sum()
    mean, spread = columns.mean(axis=1), columns.std(axis=1)
    inputs = np.vstack([(columns - mean[:, None]) / spread[:, None], np.ones(len(truth))]).T

    def loss(flat):
        table, gains = flat[UNITS:].reshape(-1, 1 + UNITS), flat[:UNITS]
        sums = inputs @ table
        hinges = np.maximum(sums[:, 1:], 0)
        odds = sums[:, 0] + hinges @ gains
        errors = counts * (expit(odds) - truth)
        by_sum = errors[:, None] * np.c_[np.ones(len(truth)), (hinges > 0) * gains]
        slopes = np.append(errors @ hinges, inputs.T @ by_sum)
        return counts @ (
            np.logaddexp(0, odds) - truth * odds
        ) + DECAY / 2 * flat @ flat, slopes + DECAY * flat

    start = np.random.default_rng(0).normal(0, 0.2, UNITS + inputs.shape[1] * (1 + UNITS))
    flat = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    table, gains = flat[UNITS:].reshape(-1, 1 + UNITS), flat[:UNITS]
    rows, biases = table[:-1] / spread[:, None], table[-1] - (mean / spread) @ table[:-1]
    if names[0] == "strength":
        rows[0, 0] += STRENGTH_BONUS
        biases[0] -= STRENGTH_BONUS * counts @ columns[0]
    parts = np.split(rows.round(3), np.cumsum([len(found[0][2][name]) for name in names])[:-1])
    by_name = {name: tuple(map(tuple, part.tolist())) for name, part in zip(names, parts, strict=True)}
    return Ranking(by_name, tuple(biases.round(3).tolist()), tuple(gains.round(3).tolist()))


def f_score(found, ranking):
    return outline_f((tile, lines[np.argsort(-confidences(cues, ranking))]) for tile, lines, cues in found)


def pieces_of_shaded_edges(**options):
    """The mean number of lines on a drawn 400 px edge, whose contrast fades out at five places for 3-6 px."""
    random, counts = np.random.default_rng(0), []
    y, x = np.indices((240, 400))
    for slope in np.linspace(-0.5, 0.5, 30):
        contrast = np.full(400, 60.0)
        for start in range(60, 360, 60):
            contrast[start : start + random.integers(3, 7)] = 0
        grey = 128 + contrast * np.clip(y - 120 - slope * (x - 200), -0.5, 0.5) + random.normal(0, 4, x.shape)
        lines, _ = lines_and_cues(np.dstack([np.uint8(grey)] * 3), **options)
        counts.append((np.abs(lines[:, 1::2] - 120 - slope * (lines[:, ::2] - 200)).max(axis=1) < 2).sum())
    return np.mean(counts)


def walkers(data: Path) -> None:
    """The ants with and without pheromone, and LSD in their place."""
    training, scored = training_tiles(data), tiles(data / "dev/buildings")
    print(f"{'lines from':30}F-score  on the training tiles  mean length px  pieces of a shaded edge")
    for label, options in {
        "greedy walkers, no pheromone": {"walk": greedy_trails},
        "1 round (no pheromone yet)": {"rounds": 1},
        "2 rounds, α = 0": {"alpha": 0},
        "2 rounds (default)": {},
        "5 rounds": {"rounds": 5},
        "LSD": {"peer": lsd},
    }.items():
        found, seen = find(scored, **options), find(training, **options)
        ranking = fit(seen, list(seen[0][2]))
        length = np.concatenate([lengths_of(lines) for _, lines, _ in found]).mean()
        scores = f"{f_score(found, ranking):7.3f}  {f_score(seen, ranking):21.3f}"
        print(f"{label:30}{scores}  {length:14.1f}  {pieces_of_shaded_edges(**options):23.1f}", flush=True)


def cues(data: Path) -> None:
    """Each cue beside strength alone, and all the others without it."""
    taught, found = find(training_tiles(data)), find(tiles(data / "dev/buildings"))
    names = list(taught[0][2])
    print(f"{'cue':20}with strength alone  all but this")
    for name in names:
        alone = fit(taught, list(dict.fromkeys(["strength", name])))
        without = fit(taught, [other for other in names if other != name])
        print(f"{name:20}{f_score(found, alone):19.3f}  {f_score(found, without):12.3f}")


def weights(data: Path) -> None:
    """The weights for uav_fusion/lines/ranking.py."""
    taught = find(training_tiles(data))
    print(f"FITTED = {fit(taught, list(taught[0][2]))}")


if __name__ == "__main__":
    run(__doc__, walkers, cues, weights)
