"""Step 6, last part: apply the rules for buildings, and keep what was inferred on the way."""

import cv2
import numpy as np

from uav_fusion.objects.rules.facts import Facts, context_of
from uav_fusion.objects.rules.knowledge import BY_ITSELF, IN_CONTEXT, tally
from uav_fusion.objects.rules.labels import sums
from uav_fusion.objects.rules.scene import Scene
from uav_fusion.objects.rules.verdicts import Verdicts, pieces_of

VOTES_NEEDED = 8
_EVEN_VOTES = 4
_LEANING_VOTES = 5
_LEAST_WIDTH_M = 2
_LEAST_AREA_M2 = 12
_LARGEST_GAP_M2 = 20


def infer_buildings(labels: np.ndarray, facts: Facts, scene: Scene, use_shadows: bool) -> Verdicts:
    """Judge each region by itself, then beside the others, and join those that pass into buildings."""
    own = tally(BY_ITSELF, facts)
    leaning = np.tanh((own.sum(axis=1) - _EVEN_VOTES) / _LEANING_VOTES)
    votes = np.hstack([own, tally(IN_CONTEXT, context_of(facts, leaning, scene, use_shadows))])
    total = votes.sum(axis=1)
    is_roof = total >= VOTES_NEEDED
    is_roof[0] = False
    buildings = _tidied(is_roof[labels], scene)

    count = int(buildings.max()) + 1
    on_roof = (buildings > 0) & is_roof[labels]
    keys, shared_px = np.unique(
        buildings[on_roof].astype(np.int64) * len(total) + labels[on_roof], return_counts=True
    )
    building, region = np.divmod(keys, len(total))
    mean_votes = sums(building, total[region] * shared_px, count) / np.maximum(
        sums(building, shared_px, count), 1
    )
    bounds = np.searchsorted(building, np.arange(1, count + 1))
    reasons = []
    for start, end in zip(bounds[:-1], bounds[1:], strict=True):
        chief = region[start + shared_px[start:end].argmax()]
        reasons.append(_chain(facts, chief, votes[chief], end - start))
    return Verdicts(buildings, _confidence(mean_votes[1:]).tolist(), reasons)


def _tidied(roofs: np.ndarray, scene: Scene) -> np.ndarray:
    """Label the roofs, with chimneys and skylights filled in, and walls and kerbs shaved off."""
    roofs = (pieces_of(~roofs, _LARGEST_GAP_M2 / scene.gsd_m**2) == 0) & scene.valid
    side = int(_LEAST_WIDTH_M / scene.gsd_m) | 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    roofs = cv2.morphologyEx(roofs.view(np.uint8), cv2.MORPH_OPEN, disc) > 0
    return pieces_of(roofs, _LEAST_AREA_M2 / scene.gsd_m**2)


def _confidence(votes: np.ndarray) -> np.ndarray:
    return np.round(1 / (1 + np.exp(-(votes - VOTES_NEEDED) / 5)), 3)


def _chain(facts: Facts, region: int, votes: np.ndarray, parts: int) -> list[str]:
    """How a building's largest region was judged, and what was added to it."""
    chain = [f"A region of one colour covers {facts.shape.area_m2[region]:.0f} m²."]
    if (facets := np.count_nonzero(facts.group == facts.group[region])) > 1:
        chain.append(f"It is one of {facets} facets of one tint that meet along straight ridges.")
    rules = (*BY_ITSELF, *IN_CONTEXT)
    chain += [
        f"{rule.reason[:-1]} ({vote:+d})." for rule, vote in zip(rules, votes.tolist(), strict=True) if vote
    ]
    chain.append(f"That makes {votes.sum()} votes, and {VOTES_NEEDED} make a roof.")
    if parts > 1:
        chain.append(f"The building is {parts} touching regions, each of them judged a roof.")
    return chain
