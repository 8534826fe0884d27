"""Everything that the rules may ask about the regions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter

from uav_fusion.objects.rules.facets import facet_groups
from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.labels import groups_of, sums
from uav_fusion.objects.rules.merging import Borders
from uav_fusion.objects.rules.outlines import Outlines
from uav_fusion.objects.rules.shadows import shadows_of
from uav_fusion.objects.rules.shapes import Shapes, shapes_of
from uav_fusion.objects.rules.strips import strips_of
from uav_fusion.objects.rules.surfaces import CLEAR_CONTRAST, Surfaces, surfaces_of

_OPEN_CONTRAST = 28
# Colours are compared by brightness, red less green and green less blue, in these steps.
_LOOKALIKE_STEPS = (20, 5, 5)
# A mean over less area than this is drawn towards 0, and no one region has more say than the next.
_DOUBT_M2 = 100
_MOST_SAY_M2 = 500


@dataclass(frozen=True)
class Facts:
    """Arrays by label. A region's `roof` is its group of facets, or the region alone."""

    shape: Shapes
    surface: Surfaces
    group: np.ndarray
    groups: Shapes
    """By group."""
    roof_clear_share: np.ndarray
    """The share of the roof's outline that is a clear edge."""
    clear_walls: np.ndarray
    """The share of the outline that is both straight and a clear edge."""
    strip_share: np.ndarray
    """The share of the region that lies on a long, even strip."""
    open_ground_m2: np.ndarray
    """How much greenery and strip can be reached without crossing a clear edge."""
    green_border: np.ndarray
    """The share of the outline beside greenery."""
    ragged_by_trees: np.ndarray
    """The share of the outline that winds along rough greenery."""

    @cached_property
    def facets(self) -> np.ndarray:
        return np.bincount(self.group)[self.group]

    @property
    def roof_squareness(self) -> np.ndarray:
        return self.groups.squareness[self.group]

    @property
    def roof_alignment(self) -> np.ndarray:
        return self.groups.alignment[self.group]

    @property
    def roof_length_m(self) -> np.ndarray:
        return self.groups.length_m[self.group]

    @property
    def roof_elongation(self) -> np.ndarray:
        return self.groups.elongation[self.group]


@dataclass(frozen=True)
class Context:
    """What follows, for each region, from the first verdicts on all of them. Leanings run from -1 to 1."""

    own: Facts
    roof_shadow: np.ndarray
    """Shadow cast less shadow received, for the whole roof."""
    usual_shadow: float
    """The same for the picture's likely roofs: near 0 under clouds or a high sun."""
    lookalike_shadow: np.ndarray
    """And for its regions of this colour."""
    lookalike_leaning: np.ndarray
    neighbour_leaning: np.ndarray
    roof_leaning: np.ndarray


def facts_of(labels: np.ndarray, maps: FeatureMaps, deviation: float, grouping: bool) -> Facts:
    """Measure the regions, and their groups if `grouping`."""
    shape = shapes_of(Outlines.of(labels), maps.gsd_m, deviation)
    outlines, count = shape.outlines, shape.outlines.count
    surface = surfaces_of(labels, outlines, maps)
    group = facet_groups(shape, surface) if grouping else np.arange(count, dtype=np.int32)
    groups = shapes_of(Outlines.of(group[labels]), maps.gsd_m, deviation)
    clear = maps.contrast.ravel() > CLEAR_CONTRAST

    strip_share = sums(labels, strips_of(maps), count) * maps.gsd_m**2 / shape.area_m2
    borders = Borders.of(labels)
    faint = borders.highest(maps.contrast) < _OPEN_CONTRAST
    reach = groups_of(count, borders.first[faint], borders.second[faint])
    ground_m2 = shape.area_m2 * np.maximum(strip_share, surface.greenery)
    trees = (surface.greenery > 0.5) & (surface.roughness > 10)
    return Facts(
        shape=shape,
        surface=surface,
        group=group,
        groups=groups,
        roof_clear_share=groups.outlines.mean(clear[groups.outlines.inside])[group],
        clear_walls=outlines.mean(shape.on_wall & clear[outlines.inside]),
        strip_share=strip_share,
        open_ground_m2=np.bincount(reach, ground_m2)[reach],
        green_border=outlines.mean(surface.greenery[outlines.neighbour]),
        ragged_by_trees=outlines.mean(trees[outlines.neighbour] & ~shape.on_wall),
    )


def context_of(facts: Facts, leaning: np.ndarray, maps: FeatureMaps, use_shadows: bool) -> Context:
    """`leaning` runs from -1 for plain ground to 1 for a plain roof."""
    outlines, area_m2 = facts.shape.outlines, facts.shape.area_m2

    def over_roof(values: np.ndarray) -> np.ndarray:
        return (np.bincount(facts.group, values * area_m2) / np.bincount(facts.group, area_m2))[facts.group]

    # Trees cast shadows and lawns receive them, so greenery cannot tell where the sun is.
    witnesses = leaning * (1 - facts.surface.greenery) * use_shadows
    shadows = shadows_of(outlines, facts.surface.brightness, witnesses, maps)
    balance = shadows.cast - shadows.received
    roof_say = np.minimum(area_m2, _MOST_SAY_M2) * (leaning > 0.5)
    return Context(
        own=facts,
        roof_shadow=over_roof(balance),
        usual_shadow=float(balance @ roof_say / (roof_say.sum() + _DOUBT_M2)),
        lookalike_shadow=_among_lookalikes(balance, facts),
        lookalike_leaning=_among_lookalikes(leaning, facts),
        neighbour_leaning=outlines.mean(leaning[outlines.neighbour]),
        roof_leaning=over_roof(leaning),
    )


def _among_lookalikes(values: np.ndarray, facts: Facts) -> np.ndarray:
    """The mean of `values` over the regions of about each region's colour; near 0 where there are few."""
    red, green, blue = facts.surface.rgb.T
    steps = np.clip(
        np.column_stack([facts.surface.brightness, red - green, green - blue]) / _LOOKALIKE_STEPS, -15, 15
    )
    cells = np.rint(steps - steps.min(axis=0)).astype(int).T
    shape = cells.max(axis=1) + 1
    cell = np.ravel_multi_index(cells, shape)
    say = np.minimum(facts.shape.area_m2, _MOST_SAY_M2)
    say[0] = 0
    total, weight = (
        gaussian_filter(np.bincount(cell, part, shape.prod()).reshape(shape), 0.8, mode="constant").ravel()[
            cell
        ]
        for part in (values * say, say)
    )
    # The blur leaves about an eighth of a cell's weight in the cell.
    return total / (weight + _DOUBT_M2 / 8)
