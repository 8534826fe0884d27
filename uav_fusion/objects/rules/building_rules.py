"""The rules for buildings. Their votes and thresholds were chosen on labelled tiles of ten sources."""

import numpy as np

from uav_fusion.objects.rules.facts import Context, Facts
from uav_fusion.objects.rules.voting import Rule

BY_ITSELF: tuple[Rule[Facts], ...] = (
    # Colour
    Rule(-1, "It is greenish, like plants", lambda r: r.surface.greenness > 0.03),
    Rule(-3, "It is mostly green", lambda r: r.surface.greenery > 0.6),
    Rule(1, "It has no trace of green", lambda r: r.surface.greenness < -0.01),
    Rule(
        2,
        "It is bluish, like sheet metal",
        lambda r: (r.surface.redness < -0.015) & (r.surface.yellowness < 0.01),
    ),
    Rule(
        2,
        "It is red, like tiles or rust",
        lambda r: r.surface.redness > r.surface.yellowness.clip(0.1) + 0.07,
    ),
    Rule(-1, "It is tan, like soil or dry grass", lambda r: r.surface.yellowness > 0.1),
    Rule(-3, "It is nearly black", lambda r: r.surface.brightness < 40),
    Rule(-2, "It is dark enough to be a shadow", lambda r: r.surface.brightness < 75),
    Rule(2, "It is bright", lambda r: r.surface.brightness > 115),
    # Texture and edges
    Rule(2, "It is smooth", lambda r: r.surface.roughness < 9),
    Rule(
        -2,
        "It is full of contours that run every way, like foliage",
        lambda r: (r.surface.contour_density > 0.12) & (r.surface.square_edges < 0.05),
    ),
    Rule(1, "Its outline stands out from its texture", lambda r: r.surface.crispness > 3),
    Rule(2, "Its outline is very crisp", lambda r: r.surface.crispness > 5),
    Rule(1, "A clear edge runs all around it", lambda r: r.roof_clear_share > 0.9),
    Rule(-2, "Much of its outline is faint", lambda r: r.roof_clear_share < 0.5),
    Rule(2, "Edges near it meet at right angles", lambda r: r.surface.square_edges > 0.01),
    Rule(1, "Right angles prevail near it", lambda r: r.surface.square_edges > 0.1),
    Rule(-2, "Edges near it run one way, as along a road", lambda r: r.surface.square_edges < -0.04),
    # Shape
    Rule(1, "Most of its outline is straight, like walls", lambda r: r.clear_walls > 0.65),
    Rule(1, "Its sides are parallel or square to each other", lambda r: r.roof_alignment > 0.5),
    Rule(
        -2,
        "Nothing in its outline is square",
        lambda r: (r.roof_alignment < 0.25) & (r.shape.alignment < 0.25),
    ),
    Rule(1, "It fills most of a rectangle", lambda r: r.roof_squareness > 0.55),
    Rule(1, "It fills nearly all of a rectangle", lambda r: r.roof_squareness > 0.72),
    Rule(1, "It has three sides of a rectangle", lambda r: r.shape.three_sides),
    Rule(
        1,
        "It has square corners, and trees hide the rest",
        lambda r: (r.shape.right_corners > 0) & (r.ragged_by_trees > 0.15),
    ),
    Rule(-2, "It is long and thin", lambda r: r.roof_elongation > 6),
    Rule(-1, "Its outline winds", lambda r: r.shape.tortuosity > 2.5),
    Rule(-1, "It is rounded, like a tree's crown", lambda r: r.shape.circularity > 0.3),
    Rule(-2, "The picture's edge hides much of its outline", lambda r: r.shape.cut_share > 0.25),
    # Surroundings
    Rule(-2, "A long, even strip runs through it", lambda r: r.strip_share > 0.01),
    Rule(-1, "Such strips cover much of it", lambda r: r.strip_share > 0.35),
    Rule(
        -5,
        "It runs on like a street",
        lambda r: (r.strip_share > 0.3) & (r.shape.length_m > np.maximum(35, 6 * r.shape.width_m)),
    ),
    Rule(
        -5, "It bends or branches like a street", lambda r: (r.strip_share > 0.2) & (r.shape.squareness < 0.4)
    ),
    Rule(-2, "No clear edge parts it from open ground", lambda r: r.open_ground_m2 > 20),
    Rule(-2, "Greenery borders it, as it does a path or a yard", lambda r: r.green_border > 0.2),
)

IN_CONTEXT: tuple[Rule[Context], ...] = (
    Rule(2, "It casts a shadow, so it stands above the ground", lambda r: r.roof_shadow > 0.15),
    Rule(1, "The shadow runs along most of its far side", lambda r: r.roof_shadow > 0.4),
    Rule(
        4,
        "It is wide and walled, and casts a shadow, like a hall",
        lambda r: (r.own.shape.width_m > 6) & (r.own.clear_walls > 0.7) & (r.roof_shadow > 0.15),
    ),
    Rule(
        -2, "It is large, yet casts no shadow", lambda r: (r.own.roof_length_m > 30) & (r.roof_shadow < 0.05)
    ),
    Rule(
        -4,
        "Roofs here cast shadows, but neither it nor its like do",
        lambda r: (r.usual_shadow > 0.12) & (r.roof_shadow < 0.05) & (r.lookalike_shadow < 0.03),
    ),
    Rule(-2, "A shadow falls on it, so it lies low", lambda r: r.roof_shadow < -0.1),
    Rule(2, "Regions of its colour cast shadows", lambda r: r.lookalike_shadow > 0.06),
    Rule(-1, "Shadows fall on regions of its colour", lambda r: r.lookalike_shadow < -0.03),
    Rule(2, "Regions of its colour look like roofs", lambda r: r.lookalike_leaning > -0.15),
    Rule(2, "They do so clearly", lambda r: r.lookalike_leaning > 0.2),
    Rule(-2, "Regions of its colour look like ground", lambda r: r.lookalike_leaning < -0.55),
    Rule(2, "Its neighbours look like roofs", lambda r: r.neighbour_leaning > -0.1),
    Rule(-2, "Its neighbours look like ground", lambda r: r.neighbour_leaning < -0.65),
    Rule(2, "It is one of the facets of a likely roof", lambda r: (r.own.facets > 1) & (r.roof_leaning > 0)),
)
