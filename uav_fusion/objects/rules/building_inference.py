"""Step 6, last part: apply the rules for buildings, and keep what was inferred on the way."""

import numpy as np

from uav_fusion.objects.rules.building_rules import BY_ITSELF, IN_CONTEXT
from uav_fusion.objects.rules.facts import Facts, context_of
from uav_fusion.objects.rules.feature_maps import FeatureMaps
from uav_fusion.objects.rules.verdicts import Parts, Verdicts, only, pieces_of, smooth_mask
from uav_fusion.objects.rules.voting import count_votes, in_words

_VOTES_NEEDED = 7
_SURE_VOTES = 11
# By itself, a region with this many votes is as likely a roof as not.
_EVEN_VOTES = 3
# The same after the context has voted.
_EVEN_VOTES_IN_CONTEXT = 9
_VOTES_PER_LOGIT = 5
_NARROWEST_M = 2
_LEAST_AREA_M2 = 12
_LARGEST_GAP_M2 = 20


def infer_buildings(labels: np.ndarray, facts: Facts, maps: FeatureMaps, use_shadows: bool) -> Verdicts:
    """Judge each region by itself, then beside the others, and join those that pass into buildings.

    A doubtful region may extend a building, but cannot be one alone.
    """
    own = count_votes(BY_ITSELF, facts)
    leaning = np.tanh((own.sum(axis=1) - _EVEN_VOTES) / _VOTES_PER_LOGIT)
    votes = np.hstack([own, count_votes(IN_CONTEXT, context_of(facts, leaning, maps, use_shadows))])
    total = votes.sum(axis=1)
    passed = (total >= _VOTES_NEEDED)[labels] & maps.valid
    # Chimneys and skylights are filled in; garden walls and kerbs are shaved off.
    filled = (pieces_of(~passed, _LARGEST_GAP_M2 / maps.gsd_m**2) == 0) & maps.valid
    pieces = pieces_of(smooth_mask(filled, _NARROWEST_M / maps.gsd_m), _LEAST_AREA_M2 / maps.gsd_m**2)

    kept, confidences, reasons = [False], [], []
    for parts in Parts.of_each(pieces, labels * passed):
        kept.append(total[parts.regions].max(initial=0) >= _SURE_VOTES)
        if kept[-1]:
            logit = (parts.mean(total) - _EVEN_VOTES_IN_CONTEXT) / _VOTES_PER_LOGIT
            confidences.append(round(float(1 / (1 + np.exp(-logit))), 3))
            reasons.append(_chain(parts, facts, votes[parts.largest]))
    return Verdicts(only(pieces, np.array(kept)), confidences, reasons)


def _chain(parts: Parts, facts: Facts, votes: np.ndarray) -> list[str]:
    """How a building's largest region was judged, and what was added to it."""
    chain = [f"A region of one colour covers {facts.shape.area_m2[parts.largest]:.0f} m²."]
    if (facets := facts.facets[parts.largest]) > 1:
        chain.append(f"It is one of {facets} facets of one tint that meet along straight ridges.")
    chain += in_words((*BY_ITSELF, *IN_CONTEXT), votes)
    chain.append(f"That makes {votes.sum()} votes, and {_VOTES_NEEDED} make a roof.")
    if len(parts.regions) > 1:
        chain.append(f"The building is {len(parts.regions)} touching regions, each of them judged a roof.")
    return chain
