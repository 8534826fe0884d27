"""Line the streets with plots, and put a building on each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import Polygon

from uav_fusion.simulation.landscape import PAVEMENT_M, Landscape, Street


@dataclass(frozen=True, eq=False)
class Site:
    """Axes on the ground: x runs along the unit vector `along`, and y to its left."""

    origin: np.ndarray
    along: np.ndarray

    @property
    def axes(self) -> np.ndarray:
        return np.array([self.along, [-self.along[1], self.along[0]]])

    def points(self, *local: tuple[float, float]) -> np.ndarray:
        return self.origin + np.array(local) @ self.axes

    def moved(self, x: float, y: float, turned: bool = False) -> "Site":
        return Site(self.points((x, y))[0], self.axes[int(turned)])

    def box(self, x0: float, y0: float, x1: float, y1: float) -> Polygon:
        return Polygon(self.points((x0, y0), (x1, y0), (x1, y1), (x0, y1)))

    def centred_box(self, length: float, width: float) -> Polygon:
        return self.box(-length / 2, -width / 2, length / 2, width / 2)


@dataclass(frozen=True)
class Wing:
    """A rectangle under one roof, "gabled", "hipped" or "flat", whose ridge runs along its site's x."""

    site: Site
    length_m: float
    width_m: float
    eaves_m: float
    roof: str


@dataclass(frozen=True)
class Building:
    """`seed` fixes its looks, whatever becomes of its neighbours."""

    wings: tuple[Wing, ...]
    seed: int

    @cached_property
    def outline(self) -> Polygon:
        boxes = [wing.site.centred_box(wing.length_m, wing.width_m) for wing in self.wings]
        # Rounding leaves tiny steps where two wings share a wall.
        return shapely.union_all(boxes).simplify(0.001)


@dataclass(frozen=True)
class Plot:
    """`paving` is a house's drive and terrace, or a business's car park, whose `bays` are marked."""

    ground: Polygon
    building: Building
    paving: tuple[Polygon, ...]
    bays: tuple[Site, ...]
    is_business: bool


def lay_out_plots(landscape: Landscape, rng: np.random.Generator) -> list[Plot]:
    public = landscape.corridor.union(landscape.river.buffer(8))
    shapely.prepare([public, landscape.built_up])
    plots: list[Plot] = []
    taken = np.empty(0, object)
    # Corner plots go to the longer street.
    for street in sorted(landscape.streets, key=lambda street: -street.centre_line.length):
        for line in (street.centre_line, street.centre_line.reverse()):
            at_m = rng.uniform(6, 12)
            while at_m < line.length - 16:
                start = line.interpolate(at_m)
                central = np.hypot(*(start.coords[0] - landscape.crossroads)) < 95 and street.is_main
                frontage_m = rng.uniform(28, 48) if central else rng.uniform(15.5, 21.5)
                site = _frontage(street, np.array(start.coords[0]), line.interpolate(at_m + frontage_m))
                heart = site.points((frontage_m / 2, 10))[0]
                if not landscape.built_up.intersects(start) or shapely.contains_xy(taken, *heart).any():
                    at_m += 3
                    continue
                plot = (_business if central else _house)(site, frontage_m, rng)
                room = plot.building.outline.buffer(1.2, join_style="mitre")
                if public.intersects(room) or shapely.intersects(room, taken).any():
                    at_m += 3
                    continue
                neighbours = shapely.union_all(taken[shapely.intersects(plot.ground, taken)])
                parts = shapely.get_parts(plot.ground - neighbours - public)
                ground = max(parts, key=lambda part: part.area)
                paving = tuple(part - neighbours for part in plot.paving)
                bays = tuple(bay for bay in plot.bays if ground.contains(bay.centred_box(4.6, 2.2)))
                plots.append(Plot(ground, plot.building, paving, bays, central))
                taken = np.append(taken, ground)
                at_m += frontage_m + (rng.uniform(15, 25) if rng.random() < 0.04 else 0)
    return plots


def _frontage(street: Street, start: np.ndarray, end: shapely.Point) -> Site:
    along = end.coords[0] - start
    return Site(start, along / np.hypot(*along)).moved(0, street.width_m / 2 + PAVEMENT_M)


def _house(site: Site, frontage_m: float, rng: np.random.Generator) -> Plot:
    length, width = frontage_m - rng.uniform(5, 6.5), rng.uniform(7.5, 10)
    setback, eaves = rng.uniform(3.5, 7), rng.choice([3.0, 3.4, 5.6])
    side = rng.choice([-1, 1])
    roof = str(rng.choice(["gabled", "hipped", "flat"], p=[0.53, 0.42, 0.05]))
    house = site.moved(frontage_m / 2 - side * 1.2, setback + width / 2)
    wings = [Wing(house, length, width, eaves, roof)]
    drive_x, drive_end = side * (length / 2 + 1.7), rng.uniform(-2, 3)
    if rng.random() < 0.65:
        wing_width, reach = min(rng.uniform(5, 7.2), length * 0.55), rng.uniform(2.5, 5.5)
        at_front = rng.random() < 0.45 and setback - reach > 2
        wing_x, wing_length = side * (length - wing_width) / 2, width / 2 + reach
        wing = house.moved(wing_x, wing_length / 2 * (-1 if at_front else 1), turned=True)
        wings.append(Wing(wing, wing_length, wing_width, eaves, roof))
        if at_front:
            drive_x, drive_end = wing_x, -width / 2
    half_drive, terrace_x = rng.uniform(1.5, 2.3), -side * length / 5
    paving = (
        house.box(drive_x - half_drive, -width / 2 - setback - 3, drive_x + half_drive, drive_end),
        house.box(terrace_x - 2.5, 0, terrace_x + 2.5, width / 2 + rng.uniform(2, 4.5)),
        house.box(terrace_x - 0.5, -width / 2 - setback - 1, terrace_x + 0.5, 0),
    )
    bay = house.moved(drive_x, -width / 2 - setback + 2.8, turned=True)
    building = Building(tuple(wings), int(rng.integers(2**31)))
    return Plot(site.box(0, -2, frontage_m, 27), building, paving[: rng.integers(1, 4)], (bay,), False)


def _business(site: Site, frontage_m: float, rng: np.random.Generator) -> Plot:
    length, width, eaves = frontage_m - rng.uniform(6, 10), rng.uniform(14, 22), rng.uniform(5, 9)
    setback = rng.choice([3.0, 14.0])
    shop = site.moved(frontage_m / 2, setback + width / 2)
    wings = [Wing(shop, length, width, eaves, "flat" if rng.random() < 0.75 else "hipped")]
    if rng.random() < 0.4:
        wings.append(Wing(shop.moved(length / 4, width / 2), length / 2, 9, eaves - 1.5, "flat"))
    row = 3.8 if setback > 10 else setback + width + 11
    bays = tuple(site.moved(x, row, turned=True) for x in np.arange(3, frontage_m - 2.5, 2.6))
    depth = width + 19
    building = Building(tuple(wings), int(rng.integers(2**31)))
    return Plot(
        site.box(0, -2, frontage_m, depth),
        building,
        (site.box(1, 0.6, frontage_m - 1, depth - 1),),
        bays,
        True,
    )
