"""Batches that mix sources fairly, and a loss that counts only what each tile's label knows."""

from __future__ import annotations

import cv2
import numpy as np
import torch
from augmentation import disguised, find_foliage, with_lane
from lookalikes import with_flat_roof, with_lookalike
from model import MEAN, SPREAD
from tiles import CLASSES, Source
from torch import Tensor
from torch.nn import functional

BATCH_SIZE = 16
_BUILDING_CROPS = 10
_BUILDING, _ROAD, _OUTLINE = range(3)


class Batches:
    """Draws pictures, targets and per-pixel weights. A source's share grows only slowly with its area."""

    def __init__(self, sources: list[Source], emphasis: dict[str, float], seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._foliage = find_foliage(sources, self._rng)
        groups = [[source for source in sources if source.class_name == name] for name in CLASSES]
        self._groups = []
        for group in filter(None, groups):
            shares = np.array([s.areas_m2.sum() ** 0.3 * emphasis.get(s.name, 1.0) for s in group])
            self._groups.append((group, shares / shares.sum()))

    def draw(self) -> tuple[Tensor, Tensor, Tensor]:
        pictures, targets, weights = [], [], []
        for index in range(BATCH_SIZE):
            group, shares = self._groups[0 if index < _BUILDING_CROPS else -1]
            source = group[self._rng.choice(len(group), p=shares)]
            crop = with_lookalike(source.crop(self._rng), source.class_name, self._rng)
            if source.class_name == "roads" and self._rng.random() < 0.2:
                crop = with_lane(crop, self._rng)
            if source.class_name == "buildings" and crop[..., 3].mean() < 60 and self._rng.random() < 0.12:
                crop = with_flat_roof(crop, self._rng)
            crop = disguised(crop, self._foliage, self._rng)
            target, weight = supervision(np.ascontiguousarray(crop[..., 3]), source.class_name)
            pictures.append(crop[..., :3])
            targets.append(target)
            weights.append(weight)
        batch = torch.from_numpy(np.stack(pictures)).permute(0, 3, 1, 2).float().sub_(MEAN).div_(SPREAD)
        return batch, torch.from_numpy(np.stack(targets)), torch.from_numpy(np.stack(weights))


def supervision(label: np.ndarray, class_name: str) -> tuple[np.ndarray, np.ndarray]:
    """Targets and weights, 3×H/2×W/2. Of the other class, a label says only that it is not on this one."""

    def halved(plane: np.ndarray) -> np.ndarray:
        return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) / np.float32(255)

    share = halved(label)
    target, weight = np.zeros((2, 3, *share.shape), np.float32)
    own, other = (_BUILDING, _ROAD) if class_name == "buildings" else (_ROAD, _BUILDING)
    target[own], weight[own] = share, 1
    weight[other] = share > 0.99
    if own == _BUILDING:
        target[_OUTLINE] = halved(cv2.morphologyEx(label, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))
        weight[_OUTLINE] = 1
    return target, weight


def masked_loss(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropy plus Dice for each output, over the pixels that have a weight."""
    axes = (0, 2, 3)
    entropy = functional.binary_cross_entropy_with_logits(logits, targets, weights, reduction="none")
    found, truth = logits.sigmoid() * weights, targets * weights
    dice = 1 - (2 * (found * truth).sum(axes) + 1) / (found.sum(axes) + truth.sum(axes) + 1)
    each = entropy.sum(axes) / (weights.sum(axes) + 1) + dice * (truth.sum(axes) > 0)
    return each @ each.new_tensor([1.0, 1.0, 0.3])
