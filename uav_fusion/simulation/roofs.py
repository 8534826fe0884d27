"""Raise and paint the buildings' roofs."""

import cv2
import numpy as np
from shapely import LineString

from uav_fusion.simulation.canvas import GSD_M, Canvas, Material, noise, sunlight, to_metres, to_pixels
from uav_fusion.simulation.plots import Building, Wing

_TILES = [
    (168, 98, 74),
    (150, 88, 70),
    (184, 122, 92),
    (124, 94, 80),
    (92, 94, 100),
    (118, 118, 120),
    (146, 142, 136),
    (76, 78, 84),
    (172, 172, 170),
]
_FLAT_ROOFS = [(206, 204, 198), (170, 170, 168), (226, 226, 222), (150, 148, 142), (164, 174, 182)]
_OVERSAMPLING = 3


def paint_building(canvas: Canvas, building: Building) -> None:
    rng = np.random.default_rng(building.seed)
    bounds = to_pixels(np.reshape(building.outline.bounds, (2, 2)))
    corner = np.floor(bounds.min(axis=0)) - 1
    width, height = (bounds.max(axis=0) - corner + 3).astype(int).tolist()
    size = width, height
    rows, columns = np.mgrid[: height * _OVERSAMPLING, : width * _OVERSAMPLING]
    metres = to_metres(corner + (np.dstack([columns, rows]) + 0.5) / _OVERSAMPLING - 0.5)

    palette = _FLAT_ROOFS if building.wings[0].roof == "flat" else _TILES
    base = np.array(palette[rng.integers(len(palette))]) * rng.uniform(0.92, 1.08) + rng.normal(0, 2, 3)
    slope = rng.uniform(0.45, 0.75)
    height_m = np.zeros(rows.shape, np.float32)
    colour = np.zeros((*rows.shape, 3), np.float32)
    for wing in building.wings:
        x, y = np.moveaxis(((metres - wing.site.origin) @ wing.site.axes.T).astype(np.float32), 2, 0)
        surface_m, wing_colour = _roof(wing, x, y, slope, base, rng)
        on_top = (abs(x) < wing.length_m / 2) & (abs(y) < wing.width_m / 2) & (surface_m > height_m)
        height_m[on_top], colour[on_top] = surface_m[on_top], wing_colour[on_top]

    cover, height_m, colour = (
        cv2.resize(layer, size, interpolation=cv2.INTER_AREA)
        for layer in ((height_m > 0).astype(np.float32), height_m, colour)
    )
    share = np.maximum(cover, 1e-3)
    stains = (1 + 0.04 * noise(rng, size, 12, 4, 1.3)) / share
    canvas.stand(corner, colour * stains[..., None], cover, height_m / share, Material.ROOF)


def creases(wing: Wing) -> list[LineString]:
    """A roof's ridge and hips."""
    if wing.roof == "flat":
        return []
    x, y = wing.length_m / 2, wing.width_m / 2
    end = x if wing.roof == "gabled" else max(x - y, 0.01)
    hips = [((a * end, 0), (a * x, b * y)) for a in (-1, 1) for b in (-1, 1) if wing.roof == "hipped"]
    return [LineString(wing.site.points(*ends)) for ends in [((-end, 0), (end, 0)), *hips]]


def _roof(
    wing: Wing, x: np.ndarray, y: np.ndarray, slope: float, base: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A wing's height and colour at each (x, y) of its site, carried on past its eaves."""
    from_side, from_end = wing.width_m / 2 - abs(y), wing.length_m / 2 - abs(x)
    from_edge = np.minimum(from_side, from_end)

    def patch(half_x: float, half_y: float) -> np.ndarray:
        at_x, at_y = rng.uniform(-0.3, 0.3) * wing.length_m, rng.choice([-0.24, 0.24]) * wing.width_m
        return (abs(x - at_x) < half_x) & (abs(y - at_y) < half_y) & (from_edge > 0.6)

    if wing.roof == "flat":
        surface_m = wing.eaves_m + np.where(from_edge < 0.45, 0.5, 0)
        colour = np.where(from_edge < 0.45, 1.1, 1 - 0.04 * (x % 3 < 0.3))[..., None] * base
        for _ in range(int(wing.length_m * wing.width_m / 90)):
            plant = patch(*rng.uniform(0.4, 1.2, 2))
            surface_m[plant], colour[plant] = wing.eaves_m + 1.1, rng.choice([110, 190, 225])
        return surface_m, colour

    run_m = from_side if wing.roof == "gabled" else from_edge
    surface_m = wing.eaves_m + min(slope, 7 / wing.width_m) * run_m
    light = sunlight(surface_m, GSD_M / _OVERSAMPLING)
    capped = (abs(y) < 0.15) & (from_side <= run_m) | (abs(from_side - run_m) + abs(from_end - run_m) < 0.2)
    courses = 1 + 0.035 * np.sin(run_m * 7) + 0.14 * capped - 0.1 * (from_edge < 0.2)
    colour = (light * courses)[..., None] * base
    if rng.random() < 0.14:
        colour[patch(rng.uniform(1.5, 3), 1) & (x % 1.1 > 0.1) & (from_side <= run_m)] = 46, 56, 82
    for _ in range(rng.integers(3)):
        colour[patch(0.35, 0.45)] = 176, 186, 196
    if rng.random() < 0.6:
        chimney = patch(0.45, 0.35)
        surface_m[chimney] += 1.3
        colour[chimney] = 150, 128, 114
    return surface_m, colour
