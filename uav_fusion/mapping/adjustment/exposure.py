"""Exposure compensation, after Brown and Lowe (2007), in logarithms and with vignetting.

Frame i is brightened by exp(gᵢ + v·r²), where r is a ray's distance from the axis and v belongs to the lens.
A tie point that frame a shows ρ times as bright as frame b asks that gₐ + vₐrₐ² − g_b − v_b r_b² = −ln ρ.
"""

import numpy as np

from uav_fusion.mapping.adjustment.block import Block
from uav_fusion.mapping.adjustment.least_squares import LinearFit


def compensate_exposure(block: Block) -> np.ndarray:
    """N×4: each frame's three log gains and its lens's vignetting, such that tied points look alike."""
    count, gains = len(block), block.gains.copy()
    ties, points = np.nonzero(np.isfinite(block.log_ratios).all(axis=2))
    if not len(ties):
        return gains
    (a, b), log_ratios = block.pairs[ties].T, block.log_ratios[ties, points]
    off_axis = np.square(block.rays[ties, :, points]).sum(axis=2)
    frames, fixed, lenses = np.arange(count), ~block.free, count + block.lenses
    same_lens = block.shared_with_fixed(block.lenses)
    for channel in (1, 0, 2):
        fit = LinearFit(count + block.lenses.max() + 1)
        terms = [(a, 1), (b, -1), (lenses[a], off_axis[:, 0]), (lenses[b], -off_axis[:, 1])]
        fit.add(terms, -log_ratios[:, channel], 0.05)
        fit.add([(frames, 1)], gains[:, channel] * fixed, np.where(fixed, 1e-4, 0.3), robust=False)
        # Green settles the vignetting for all three.
        known = (same_lens >= 0) | (channel != 1)
        vignetting = np.where(same_lens >= 0, gains[same_lens, 3], gains[:, 3] * known)
        fit.add([(lenses, 1)], vignetting, np.where(known, 1e-4, 0.3), robust=False)
        found = fit.solve(rounds=2)
        gains[block.free, channel] = found[frames[block.free]]
        gains[block.free, 3] = found[lenses[block.free]]
    return gains
