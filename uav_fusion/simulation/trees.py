"""Plant and paint trees, hedgerows and shrubs."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely

from uav_fusion.simulation.canvas import GSD_M, Canvas, Material, noise, sunlight, to_pixels
from uav_fusion.simulation.landscape import EXTENT_M, Landscape
from uav_fusion.simulation.plots import Plot

_LEAVES = np.array([(66, 92, 52), (78, 102, 54), (54, 78, 52), (92, 110, 58), (62, 86, 60), (102, 104, 60)])
_CROWN_PX = 48


def plant_trees(landscape: Landscape, plots: Sequence[Plot], rng: np.random.Generator) -> np.ndarray:
    """N×3: east, north and the crown's radius, in metres."""
    spots = rng.uniform(-0.5, 0.5, (16000, 2)) * EXTENT_M
    chance = np.where(shapely.contains_xy(landscape.built_up, *spots.T), 0.14, 0.002)
    chance[shapely.contains_xy(landscape.river.buffer(11), *spots.T)] = 0.5
    chance[shapely.contains_xy(shapely.union_all(landscape.woods), *spots.T)] = 0.9
    spots = spots[rng.random(len(spots)) < chance]
    trees = [np.column_stack([spots, rng.uniform(2, 5.5, len(spots))])]

    borders = [(field.exterior, 2.2, (1.2, 3.4)) for field in landscape.fields if rng.random() < 0.6]
    borders += [(plot.ground.buffer(-1).boundary, 1.5, (0.8, 1.7)) for plot in plots]
    for border, step_m, radii_m in borders:
        at_m = np.arange(0, border.length * rng.uniform(0.05, 0.4), step_m) + rng.uniform(0, border.length)
        row = shapely.get_coordinates(shapely.line_interpolate_point(border, at_m % border.length))
        trees.append(np.column_stack([row + rng.normal(0, 0.4, row.shape), rng.uniform(*radii_m, len(row))]))

    planted = np.vstack(trees)
    bare = [landscape.roadway, landscape.river.buffer(-2)]
    bare += [shape for plot in plots for shape in (plot.building.outline, plot.paving[0])]
    # Crowns overhang roofs and streets a little, as real ones do.
    cores = shapely.buffer(shapely.points(planted[:, :2]), 0.8 * planted[:, 2], quad_segs=2)
    return np.delete(planted, shapely.STRtree(cores).query(bare, "intersects")[1], axis=0)


def paint_trees(canvas: Canvas, trees: np.ndarray, rng: np.random.Generator) -> None:
    crowns = [_crown(rng) for _ in range(40)]
    for centre, radius_m in zip(to_pixels(trees[:, :2]), trees[:, 2], strict=True):
        side = round(2.3 * radius_m / GSD_M)
        crown = cv2.resize(crowns[rng.integers(len(crowns))], (side, side), interpolation=cv2.INTER_AREA)
        cover, rise, light = cv2.split(crown)
        leaves = _LEAVES[rng.integers(len(_LEAVES))] * rng.uniform(0.88, 1.12)
        height_m = radius_m * (rng.uniform(0.7, 1.1) + 0.8 * rise)
        canvas.stand(centre - side / 2, light[..., None] * leaves, cover, height_m, Material.FOLIAGE)


def _crown(rng: np.random.Generator) -> np.ndarray:
    """A heap of leafy boughs, as three planes: cover, height in crown radii, and brightness."""
    size = (_CROWN_PX, _CROWN_PX)
    y, x = np.mgrid[-1.15 : 1.15 : _CROWN_PX * 1j, -1.15 : 1.15 : _CROWN_PX * 1j]
    away, angle = 0.8 * np.sqrt(rng.random((70, 1, 1))), rng.uniform(0, 2 * np.pi, (70, 1, 1))
    radii = rng.uniform(0.12, 0.3, away.shape)
    domes = radii**2 - (x - away * np.cos(angle)) ** 2 - (y - away * np.sin(angle)) ** 2
    rise = np.where(domes > 0, np.sqrt(abs(domes)) + 0.75 * np.sqrt(0.7 - away**2), 0).max(axis=0)
    leafy = noise(rng, size, 3, 1.5)
    cover = cv2.GaussianBlur(np.float32(rise > 0), (0, 0), 1.2) + 0.15 * leafy > 0.55
    light = sunlight(cv2.GaussianBlur(rise, (0, 0), 0.9), 2.3 / _CROWN_PX) * (
        0.85 + 0.4 * rise + 0.18 * leafy
    )
    return np.dstack([cover, rise, light]).astype(np.float32)
