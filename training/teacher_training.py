"""Fit the teacher's head to the labels and scribbles, on features that are computed once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from augmentation import reshot
from crops import tile_shares
from dinov2 import PATCH_PX, Backbone
from loss import masked_loss
from teacher import CELLS_PER_PATCH, Head, is_coarse, view_of
from tiles import Source, Tile
from torch.nn import functional
from tqdm import tqdm

_CROP_PATCHES = 8
_CROPS = {"buildings": 14, "roads": 11, "photos": 9}
_PEAK_RATE = 4e-3
# Coarse tiles are many and dear to enlarge, so only some are used.
_COARSE_STEP = 3


def trained_head(sources: list[Source], backbone: Backbone, steps: int = 1600) -> Head:
    torch.manual_seed(0)
    rng, head = np.random.default_rng(0), Head().to(memory_format=torch.channels_last)
    views, features, shares = [], [], []
    for source in tqdm(sources, "features"):
        tiles = list(source.tiles.values())[:: _COARSE_STEP if is_coarse(source) else 1]
        own = [view for tile in tiles for view in _views(tile, source.kind)]
        own = [view for view in own if min(view.picture.shape[:2]) >= _CROP_PATCHES * PATCH_PX]
        if own:
            views += own
            features += [backbone.features(view.picture) for view in own]
            rivals = sum(each.share for each in sources if each.kind == source.kind)
            shares += list(tile_shares(own) * source.share / rivals * _CROPS[source.kind])
    optimiser = torch.optim.AdamW(head.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _PEAK_RATE, steps, pct_start=0.1)
    for _ in tqdm(range(steps), "teacher", mininterval=5):
        chosen = rng.choice(len(views), sum(_CROPS.values()), p=np.array(shares) / sum(shares))
        crops = [_crop(views[index], features[index], rng) for index in chosen]
        described, pictures, truth, weight = (np.stack(part) for part in zip(*crops, strict=True))
        targets, weights = (
            functional.interpolate(
                torch.from_numpy(part).permute(0, 3, 1, 2) / 255,
                _CROP_PATCHES * CELLS_PER_PATCH,
                mode="bilinear",
            )
            for part in (truth, weight)
        )
        optimiser.zero_grad()
        masked_loss(head(described, pictures), targets, weights, (1.0, 1.0, 0.7)).backward()
        optimiser.step()
        schedule.step()
    return head.eval()


def _views(tile: Tile, kind: str) -> list[Tile]:
    """The tile as it is, and then turned, coarser and reshot where its labels are scarce."""
    if not tile.weight.any():
        return []
    # Seeded by the picture, so that its features stay in the cache when other labels change.
    rng, views = np.random.default_rng(int(tile.picture.sum())), [view_of(tile)]
    for _ in range(4 if kind == "photos" and tile.scribbled else int(kind == "buildings" or tile.scribbled)):
        view = view_of(tile, rng.uniform(0.25, 0.5) if kind == "photos" else rng.uniform(0.38, 0.7))
        view = _turned(view, int(rng.integers(4)), int(rng.choice((-1, 1))))
        views.append(replace(view, picture=reshot(view.picture, rng)))
    return views


def _turned(tile: Tile, quarters: int, mirror: int) -> Tile:
    return tile.mapped(lambda planes: np.rot90(planes, quarters)[::mirror].copy(), tile.gsd_m)


def _crop(view: Tile, features: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    # Drawn past the rim and pushed back, or the rim would hardly ever be seen.
    last = np.array(features.shape[:2]) - _CROP_PATCHES
    corner = rng.integers(-3, last + 4).clip(0, last)
    patches, pixels = (tuple(slice(k * at, k * (at + _CROP_PATCHES)) for at in corner) for k in (1, PATCH_PX))
    return features[patches], view.picture[pixels], view.truth[pixels], view.weight[pixels]
