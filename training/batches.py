"""Batches for the on-board network that mix sources fairly."""

from __future__ import annotations

import cv2
import numpy as np
import torch
from augmentation import disguised, find_foliage, with_lane
from crops import Cropper
from lookalikes import with_flat_roof, with_flood, with_lookalike
from model import as_input
from tiles import BUILDING, ROAD, WATER, Source, Tile
from torch import Tensor

_KINDS = ("buildings",) * 9 + ("roads",) * 4 + ("photos",) * 3
BATCH_SIZE = len(_KINDS)
# What building, road, outline and water count in the loss.
OUTPUT_SHARES = (1.3, 1.0, 0.3, 0.5)
# These crops are left as the product would show them.
_PLAIN_SHARE = 0.3
# Gaps between houses are few pixels, so they count more, or rows of houses become one roof.
_GAP_PX, _GAP_WEIGHT = 7, 3


class Batches:
    """Draws pictures, targets and per-pixel weights."""

    def __init__(self, sources: list[Source], emphasis: dict[str, float], seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._croppers = [Cropper(source) for source in sources]
        self._foliage = find_foliage(self._croppers, self._rng)
        shares = np.array([source.share * emphasis.get(source.name, 1.0) for source in sources])
        own = [shares * [source.kind == kind for source in sources] for kind in _KINDS]
        self._shares = [each / each.sum() if each.any() else shares / shares.sum() for each in own]

    def draw(self) -> tuple[Tensor, Tensor, Tensor]:
        crops = [self._crop(self._croppers[self._rng.choice(len(p), p=p)]) for p in self._shares]
        targets, weights = (
            torch.from_numpy(np.stack(part)) for part in zip(*map(supervision, crops), strict=True)
        )
        return as_input(np.stack([crop.picture for crop in crops])), targets, weights

    def _crop(self, cropper: Cropper) -> Tile:
        rng = self._rng
        if rng.random() < _PLAIN_SHARE:
            return cropper.crop(rng, levelled=True)
        crop = cropper.crop(rng, levelled=rng.random() < 0.3)
        if cropper.kind != "photos":
            crop = with_lookalike(crop, cropper.kind, rng)
        if cropper.kind == "roads" and rng.random() < 0.22:
            crop = with_lane(crop, rng)
        if cropper.kind == "buildings" and crop.truth[..., BUILDING].mean() < 60 and rng.random() < 0.12:
            crop = with_flat_roof(crop, rng)
        if cropper.kind == "buildings" and crop.truth[..., BUILDING].mean() < 110 and rng.random() < 0.12:
            crop = with_flood(crop, rng)
        return disguised(crop, self._foliage, rng)


def supervision(crop: Tile) -> tuple[np.ndarray, np.ndarray]:
    """Targets and weights for the network's outputs, 4×H/2×W/2."""

    def outputs(planes: np.ndarray, outline: np.ndarray) -> np.ndarray:
        stacked = np.dstack([planes[..., BUILDING], planes[..., ROAD], outline, planes[..., WATER]])
        halved = cv2.resize(stacked, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        return halved.transpose(2, 0, 1) / np.float32(255)

    outline = cv2.morphologyEx(crop.truth[..., BUILDING], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    # The teacher joins close houses, so outlines are learnt from full labels alone.
    exact = np.uint8(255) * (cv2.erode(crop.weight[..., BUILDING], None) > 250)
    roofs, weights = crop.truth[..., BUILDING], outputs(crop.weight, exact)
    gaps = cv2.morphologyEx(roofs, cv2.MORPH_BLACKHAT, np.ones((_GAP_PX, _GAP_PX), np.uint8))
    weights[BUILDING] *= 1 + (_GAP_WEIGHT - 1) / 255 * cv2.resize(gaps, None, fx=0.5, fy=0.5)
    return outputs(crop.truth, outline), weights
