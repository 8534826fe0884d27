"""Paint everything that lies on the ground."""

from collections.abc import Sequence

import cv2
import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.ops import substring

from uav_fusion.simulation.canvas import SIZE, Canvas, Material, noise
from uav_fusion.simulation.landscape import Landscape
from uav_fusion.simulation.plots import Plot, Site

_FIELDS = [
    ((98, 118, 68), Material.CROP),
    ((122, 132, 80), Material.CROP),
    ((172, 160, 116), Material.CROP),
    ((84, 106, 64), Material.CROP),
    ((142, 122, 98), Material.SOIL),
    ((160, 144, 116), Material.SOIL),
    ((112, 126, 78), Material.MEADOW),
]
_DRIVES = [(184, 178, 166), (166, 160, 150), (196, 190, 178), (128, 126, 124), (164, 144, 128)]
_CARS = [(228, 228, 228), (190, 194, 198), (48, 50, 56), (150, 48, 44), (54, 76, 124), (112, 116, 122)]
_PAVEMENT = (174, 170, 160)
_PAINT = (206, 205, 198)
# How much each material varies in brightness: in broad patches, and in fine grain.
_WEAR = {
    Material.MEADOW: (0.07, 0.075),
    Material.LAWN: (0.055, 0.05),
    Material.CROP: (0.04, 0.04),
    Material.SOIL: (0.045, 0.04),
    Material.WATER: (0.025, 0.012),
    Material.ASPHALT: (0.03, 0.018),
    Material.CONCRETE: (0.03, 0.025),
}


def paint_ground(
    canvas: Canvas, landscape: Landscape, plots: Sequence[Plot], rng: np.random.Generator
) -> None:
    canvas.colour[:] = 104, 118, 74
    for field in landscape.fields:
        _paint_field(canvas, field, rng)
    for wood in landscape.woods:
        canvas.fill(wood, (70, 84, 54), Material.MEADOW)
    canvas.fill(landscape.river.buffer(8), (96, 112, 68), Material.MEADOW)
    canvas.fill(landscape.corridor.buffer(2), (112, 122, 80), Material.MEADOW)
    canvas.fill(landscape.river.buffer(1.2), (128, 122, 96), Material.SOIL)
    for share in np.linspace(0, 1, 6):
        deep = np.array((82, 98, 84)) + share * np.array((-26, -20, -10))
        canvas.fill(landscape.river.buffer(-5 * share), deep, Material.WATER)
    for plot in plots:
        _paint_garden(canvas, plot, rng)
    _paint_streets(canvas, landscape)
    _weather(canvas, rng)
    for plot in plots:
        for bay in plot.bays:
            if rng.random() < 0.45:
                _paint_car(canvas, bay, rng)


def _paint_field(canvas: Canvas, field: Polygon, rng: np.random.Generator) -> None:
    base, material = _FIELDS[rng.integers(len(_FIELDS))]
    colour, inner = np.array(base) * rng.uniform(0.94, 1.06), field.buffer(-1.5, join_style="mitre")
    canvas.fill(inner, colour, material)
    if material == Material.MEADOW:
        return
    # Furrows run between two opposite sides, so they bend as the field does.
    sides = shapely.get_coordinates(field)[:-1]
    sides = np.roll(sides, len(sides) // 4 * rng.integers(2), axis=0)
    quarter = len(sides) // 4
    first, last = sides[: quarter + 1], sides[2 * quarter : 3 * quarter + 1][::-1]
    shares = np.linspace(0, 1, int(np.hypot(*(last - first)[0]) / rng.uniform(1.2, 2)))
    furrows = shapely.linestrings(first + shares[:, None, None] * (last - first))
    for index, furrow in enumerate(shapely.intersection(furrows, inner.buffer(-2))):
        canvas.stroke(furrow, colour * (0.88 if index % 9 == 4 else rng.uniform(0.93, 1.02)))


def _paint_garden(canvas: Canvas, plot: Plot, rng: np.random.Generator) -> None:
    lawn = np.array((88, 112, 64)) + rng.beta(1.5, 2.5) * np.array((58, 28, 34))
    canvas.fill(plot.ground, lawn * rng.uniform(0.92, 1.06), Material.LAWN)
    if plot.is_business:
        canvas.fill(
            plot.paving[0] & plot.ground,
            np.array((128, 127, 125)) * rng.uniform(0.85, 1.25),
            Material.ASPHALT,
        )
        canvas.stroke([LineString(bay.points((-2.4, 1.3), (2.4, 1.3))) for bay in plot.bays], _PAINT)
        return
    main = plot.building.wings[0]
    garden = main.site.moved(rng.uniform(-4, 4), main.width_m / 2 + rng.uniform(7, 9))
    feature, luck = garden.centred_box(rng.uniform(4, 7), rng.uniform(2.6, 3.6)), rng.random()
    if plot.ground.contains(feature.buffer(1.2)):
        if luck < 0.1:
            canvas.fill(feature.buffer(1.1, join_style="mitre"), (204, 198, 184), Material.CONCRETE)
            canvas.fill(feature, (92, 170, 188), Material.WATER)
        elif luck < 0.35:
            canvas.fill(feature, (122, 106, 84), Material.SOIL)
    if rng.random() < 0.7:
        canvas.stroke(_fence(plot), (84, 92, 62) if rng.random() < 0.6 else (136, 124, 104), 0.9)
    drive = np.array(_DRIVES[rng.integers(len(_DRIVES))]) * rng.uniform(0.94, 1.04)
    for paving in plot.paving:
        canvas.fill(paving, drive, Material.CONCRETE)


def _fence(plot: Plot) -> shapely.Geometry:
    """The part of a plot's border that lies behind the front of its house."""
    main = plot.building.wings[0]
    return plot.ground.exterior & main.site.box(-40, -main.width_m / 2, 40, 40)


def _paint_streets(canvas: Canvas, landscape: Landscape) -> None:
    bridges = landscape.bridges
    # The approaches rise in steps too small to cast a shadow.
    for deck_m in np.linspace(0.1, 2.5, 25):
        ramp = landscape.corridor & landscape.river.buffer(4 + 8 * (2.5 - deck_m), quad_segs=2)
        canvas.fill(ramp, _PAVEMENT, Material.CONCRETE, deck_m)
    canvas.fill(bridges, (192, 188, 178), Material.CONCRETE, 2.5)
    canvas.fill(landscape.corridor, _PAVEMENT, Material.CONCRETE)
    canvas.fill(landscape.roadway, (117, 116, 113), Material.ASPHALT)
    for street in landscape.streets[::-1]:
        line, half_m = street.centre_line, street.width_m / 2
        grey = np.array((1, 1, 0)) + (102 if street.is_main else 122)
        canvas.fill(line.buffer(half_m - 0.5, cap_style="flat"), grey, Material.ASPHALT)
        for side in (-1, 1):
            canvas.fill(line.offset_curve(side * half_m / 2).buffer(0.8), grey + 4, Material.ASPHALT)
    mains = [street.centre_line for street in landscape.streets if street.is_main]
    junction = shapely.Point(landscape.crossroads).buffer(13)
    for line in mains:
        dashes = [substring(line, at_m, at_m + 3) for at_m in np.arange(0, line.length - 3, 8)]
        canvas.stroke([dash for dash in dashes if not dash.intersects(junction)], _PAINT)
        for step_m in (-11, 11):
            at_m = line.project(junction.centroid) + step_m
            here, ahead = shapely.get_coordinates(line.interpolate([at_m, at_m + 1]))
            for across_m in np.arange(-3.6, 3.7, 1.2):
                stripe = Site(here, ahead - here).moved(0, across_m).centred_box(3, 0.5)
                canvas.fill(stripe, _PAINT, Material.ASPHALT)
    canvas.stroke(landscape.river.buffer(3) & bridges.boundary, (214, 212, 204), 3.5)


def _paint_car(canvas: Canvas, bay: Site, rng: np.random.Generator) -> None:
    colour = _CARS[rng.integers(len(_CARS))]
    canvas.fill(bay.centred_box(4.3, 1.8), colour, Material.METAL, 1.2)
    canvas.stroke([LineString(bay.points((x, -0.55), (x, 0.55))) for x in (-1.2, 0.8)], (48, 56, 64))


def _weather(canvas: Canvas, rng: np.random.Generator) -> None:
    """Vary the flat colours: stains, grain, and dry patches in whatever grows."""
    amounts = np.zeros((2, 256), np.float32)
    amounts[:, list(_WEAR)] = np.transpose(list(_WEAR.values()))
    broad, fine = (cv2.LUT(canvas.material, amount) for amount in amounts)
    gain = 1 + broad * noise(rng, SIZE, 120, 45, 16, 7) + fine * noise(rng, SIZE, 4, 1.7)
    dryness = (broad - np.float32(0.025)) * noise(rng, SIZE, 90, 30, 11, 4)
    gains = cv2.merge([gain + 1.7 * dryness, gain + 0.4 * dryness, gain + 1.3 * dryness])
    canvas.colour = cv2.multiply(canvas.colour, gains, dtype=cv2.CV_8U)
