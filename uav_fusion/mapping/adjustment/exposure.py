"""Exposure compensation, after Brown and Lowe (2007), in logarithms and with vignetting.

Frame i is brightened by exp(gᵢ + v·r²), where r is a ray's distance from the axis and v belongs to the lens.
A tie point that frame a shows ρ times as bright as frame b asks that gₐ + vₐrₐ² − g_b − v_b r_b² = −ln ρ.
"""

import numpy as np

from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.least_squares import Equations

_EVERY = 3
# Cameras expose each frame for its own ground. Undoing all of that would burn out the bright end of a map.
_GAIN_SIGMA = 0.08


def compensate_exposure(block: Block) -> np.ndarray:
    """N×4: each frame's three log gains and its lens's vignetting, such that tied points look alike."""
    count, gains = len(block), block.gains.copy()
    if not len(chosen := np.flatnonzero(np.isfinite(block.log_ratios).all(axis=1))[::_EVERY]):
        return gains
    (a, b), log_ratios = block.owners[block.matches[chosen]].T, block.log_ratios[chosen]
    rays = block.rays[block.matches[chosen]]
    off_axis = np.square(rays[..., :2] / rays[..., 2:]).sum(axis=2)
    frames, fixed, lenses = np.arange(count), ~block.free, count + block.lenses
    same_lens, sigmas = block.shared_with_fixed(block.lenses), np.where(fixed, 1e-4, _GAIN_SIGMA)

    green = Equations(count + block.lenses.max() + 1, 4)
    green.add(
        [(a, 1), (b, -1), (lenses[a], off_axis[:, 0]), (lenses[b], -off_axis[:, 1])], -log_ratios[:, 1], 0.05
    )
    green.add([(frames, 1)], gains[:, 1] * fixed, sigmas, robust=False)
    known = same_lens >= 0
    green.add([(lenses, 1)], gains[same_lens, 3] * known, np.where(known, 1e-4, 0.3), robust=False)
    brightness = green.solve(rounds=2)

    # Red and blue, each less green, are solved together as one complex number.
    tint, to_tint = Equations(count, 2), np.array([1, -1 - 1j, 1j])
    tint.add([(a, 1 + 0j), (b, -1)], -log_ratios @ to_tint, 0.05)
    tint.add([(frames, 1)], gains[:, :3] @ to_tint * fixed, sigmas, robust=False)
    tints = tint.solve(rounds=2)
    found = np.column_stack([tints.real, np.zeros(count), tints.imag]) + brightness[:count, None]
    gains[block.free] = np.column_stack([found, brightness[lenses]])[block.free]
    return gains
