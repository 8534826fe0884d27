"""A loss that counts only what each tile's labels know."""

from __future__ import annotations

from torch import Tensor
from torch.nn import functional


def masked_loss(logits: Tensor, targets: Tensor, weights: Tensor, shares: tuple[float, ...]) -> Tensor:
    """Cross-entropy plus Dice for each output, over the pixels that have a weight, summed by `shares`."""
    axes = (0, 2, 3)
    entropy = functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="none")
    found, truth = logits.sigmoid() * weights, targets * weights
    dice = 1 - (2 * (found * targets).sum(axes) + 1) / (found.sum(axes) + truth.sum(axes) + 1)
    # With only a few pixels of a class in the batch, its Dice is noise.
    each = entropy.sum(axes) / (weights.sum(axes) + 1) + dice * (truth.mean(axes) / 0.01).clamp(max=1)
    return each @ each.new_tensor(shares)
