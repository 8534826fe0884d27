"""Fill in what a tile's labels leave open, from the teacher and the network that training starts with."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
import torch
from dinov2 import Backbone
from levelling import levelling_curves
from model import CLASS_OUTPUTS, Network, as_input
from teacher import Head, is_coarse, teacher_logits
from tiles import BUILDING, WATER, Source, Tile
from torch import Tensor
from torch.nn import functional

# The teacher knows better what a thing is, so the network decides only where the teacher is unsure.
_NETWORK_SHARE = 0.35
_NETWORK_GSD_M, _STRIDE_PX = 0.4, 16
# What a sure pseudo-label counts beside a label.
_WEIGHT = 0.6


def pseudo_labelled(source: Source, backbone: Backbone, head: Head, network: Network | None) -> Source:
    if is_coarse(source):
        return source
    tiles = {}
    for path, tile in source.tiles.items():
        chances = teacher_logits(tile, backbone, head).sigmoid()
        if network:
            own = _network_logits(tile, network).sigmoid()
            chances[:WATER].lerp_(own[:WATER], _NETWORK_SHARE)
            # The teacher joins close houses, so a roof that it alone sees is left open.
            chances[BUILDING].clamp_(max=0.5 + 0.5 * own[BUILDING])
        tiles[path] = with_chances(tile, chances.permute(1, 2, 0).numpy())
    return replace(source, tiles=tiles)


def with_chances(tile: Tile, chances: np.ndarray) -> Tile:
    """The tile with H×W×3 chances as its missing labels. They are sharpened, and count less when unsure."""
    # Flat black no-data passes for water.
    chances = chances * (cv2.dilate(tile.picture, None).max(axis=2, keepdims=True) > 4)
    sharp = chances**3 / (chances**3 + (1 - chances) ** 3)
    return tile.filled(np.uint8(255 * sharp), np.uint8(255 * _WEIGHT * np.abs(2 * sharp - 1)))


@torch.no_grad()
def _network_logits(tile: Tile, network: Network) -> Tensor:
    zoom = min(1, tile.gsd_m / _NETWORK_GSD_M)
    height, width = (_STRIDE_PX * max(1, round(zoom * side / _STRIDE_PX)) for side in tile.picture.shape[:2])
    picture = cv2.resize(tile.picture, (width, height), interpolation=cv2.INTER_AREA)
    logits = network(as_input(cv2.LUT(picture, levelling_curves(picture))[None]))[:, CLASS_OUTPUTS]
    return functional.interpolate(logits, tile.picture.shape[:2], mode="bilinear")[0]
