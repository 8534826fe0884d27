"""The rules for roads. Their votes and thresholds were chosen on labelled tiles from two places."""

from dataclasses import dataclass

import numpy as np

from uav_fusion.objects.rules.facts import Facts
from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.outlines import Outlines
from uav_fusion.objects.rules.shapes import Shapes, shapes_of
from uav_fusion.objects.rules.verdicts import Parts, Verdicts, only, pieces_of, smooth_mask
from uav_fusion.objects.rules.voting import Rule, count_votes, in_words

_VOTES_NEEDED = 5
_SURE_VOTES = 8
_NARROWEST_M = 2.4
_SHORTEST_M = 40
_LEAST_SLENDERNESS = 6
# Parked cars and tree tops notch a road's edge, so its outline is approximated more coarsely.
_COARSER = 2


@dataclass(frozen=True)
class _Candidates:
    own: Facts
    coarse: Shapes


_RULES: tuple[Rule[_Candidates], ...] = (
    Rule(1, "A long, even strip runs through it", lambda r: r.own.strip_share > 0.05),
    Rule(2, "Such strips cover much of it", lambda r: r.own.strip_share > 0.35),
    Rule(2, "Edges near it run one way", lambda r: r.own.surface.square_edges < -0.1),
    Rule(1, "Its outline stands out from its texture", lambda r: r.own.surface.crispness > 1.8),
    Rule(1, "Most of its outline is a clear edge", lambda r: r.own.surface.clear_share > 0.7),
    Rule(
        -4,
        "Its neighbours have much the same colour, as in a field",
        lambda r: r.own.surface.colour_step < 24,
    ),
    Rule(1, "Its colour stands out from its neighbours'", lambda r: r.own.surface.colour_step > 50),
    Rule(
        2,
        "It is a bare lane through greenery",
        lambda r: (
            (r.own.green_border > 0.3)
            & (r.own.surface.greenness < 0.01)
            & (r.own.surface.brightness > 100)
            & (r.coarse.length_m > 25)
        ),
    ),
    Rule(
        -2,
        "It is too colourful for asphalt, concrete or earth",
        lambda r: (r.own.surface.redness > 0.35) | (r.own.surface.yellowness < -0.2),
    ),
    Rule(-2, "Most of its outline is faint", lambda r: r.own.surface.clear_share < 0.4),
    Rule(
        1,
        "Its edge follows long lines and arcs",
        lambda r: r.coarse.straightness + r.coarse.circularity > 0.9,
    ),
    Rule(1, "It is slender", lambda r: r.coarse.length_m > 5 * r.coarse.width_m),
    Rule(1, "It is very slender", lambda r: r.coarse.length_m > 8 * r.coarse.width_m),
    Rule(-2, "It is wider than most streets", lambda r: r.coarse.width_m > 10),
    Rule(-3, "It is as wide as a field", lambda r: r.coarse.width_m > 18),
    Rule(-2, "It is greenish, like a verge", lambda r: r.own.surface.greenness > 0.03),
    Rule(-3, "It is mostly green", lambda r: r.own.surface.greenery > 0.6),
    Rule(-1, "It is tan, like soil or dry grass", lambda r: r.own.surface.yellowness > 0.08),
    Rule(-1, "It is dark enough to be a shadow", lambda r: r.own.surface.brightness < 65),
    Rule(-3, "It is nearly black", lambda r: r.own.surface.brightness < 35),
)


def infer_roads(
    labels: np.ndarray, facts: Facts, buildings: np.ndarray, maps: FeatureMaps, deviation: float
) -> Verdicts:
    """Join the regions that pass, and keep each surface that is long and holds a region beyond doubt."""
    votes = count_votes(
        _RULES, _Candidates(facts, shapes_of(facts.shape.outlines, maps.gsd_m, _COARSER * deviation))
    )
    total = votes.sum(axis=1)
    passed = (total >= _VOTES_NEEDED)[labels] & maps.valid & ~buildings
    surface = smooth_mask(passed, _NARROWEST_M / maps.gsd_m, close=True) & maps.valid & ~buildings
    pieces = pieces_of(surface, _SHORTEST_M * _NARROWEST_M / maps.gsd_m**2)
    whole = shapes_of(Outlines.of(pieces), maps.gsd_m, deviation)
    is_long = whole.length_m >= np.maximum(_SHORTEST_M, _LEAST_SLENDERNESS * whole.width_m)

    kept, confidences, reasons = [False], [], []
    for label, parts in enumerate(Parts.of_each(pieces, labels * passed), 1):
        kept.append(is_long[label] and total[parts.regions].max(initial=0) >= _SURE_VOTES)
        if kept[-1]:
            chief = parts.largest
            confidences.append(round(0.06 * parts.mean(total), 3))
            reasons.append(
                [
                    f"A region of one colour is {facts.shape.length_m[chief]:.0f} m long, and no roof.",
                    *in_words(_RULES, votes[chief]),
                    f"That makes {total[chief]} votes, and {_VOTES_NEEDED} make a stretch of road.",
                    f"The road that it belongs to spans {whole.length_m[label]:.0f} m.",
                ]
            )
    return Verdicts(only(pieces, np.array(kept)), confidences, reasons)
