"""Random crops of a source's tiles."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from levelling import levelling_curves
from tiles import Source, Tile

CROP_PX = 128
# The product searches at 0.4 and 0.8 m. Each kind is shown mostly at the size that matters for it.
_GSD_RANGE_M = {"buildings": (0.28, 0.65), "roads": (0.33, 1.1), "photos": (0.28, 0.9)}
_MOST_ENLARGED = 1.8
# Scribbles were put on what is rare or goes wrong.
_SCRIBBLED_EMPHASIS = 4


def tile_shares(tiles: list[Tile]) -> np.ndarray:
    """How often each tile is drawn."""
    shares = np.array([tile.area_m2 * (_SCRIBBLED_EMPHASIS if tile.scribbled else 1) for tile in tiles])
    return shares / shares.sum()


class Cropper:
    def __init__(self, source: Source) -> None:
        self.kind, self._tiles = source.kind, list(source.tiles.values())
        self._shares = tile_shares(self._tiles)
        self._labelled = [np.flatnonzero(tile.truth.max(axis=2) > 127)[::37].copy() for tile in self._tiles]
        self._curves = [levelling_curves(tile.picture) for tile in self._tiles]

    def crop(self, rng: np.random.Generator, *, levelled: bool = False) -> Tile:
        """A square of a tile, turned, mirrored, scaled and a little stretched."""
        index = rng.choice(len(self._tiles), p=self._shares)
        tile, labelled = self._tiles[index], self._labelled[index]
        if not len(labelled) and rng.random() < 0.4:
            return self.crop(rng, levelled=levelled)
        height, width = tile.picture.shape[:2]
        gsd_range_m = np.maximum(_GSD_RANGE_M[self.kind], tile.gsd_m / _MOST_ENLARGED)
        gsd_m = float(np.exp(rng.uniform(*np.log(gsd_range_m))))
        step = gsd_m / tile.gsd_m
        reach = step * CROP_PX / 2
        centre = rng.uniform(0, (width, height))
        if len(labelled) and rng.random() < 0.5:
            centre = np.array(divmod(rng.choice(labelled), width)[::-1]) + rng.uniform(-reach, reach, 2)
        margin = np.minimum(0.8 * reach, (width / 2, height / 2))
        centre = np.clip(centre, margin, (width, height) - margin)

        angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.75 else rng.integers(4) * np.pi / 2
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        linear = step * turn * np.exp(rng.uniform(-0.15, 0.15, 2)) * (rng.choice((-1, 1)), 1)
        # The product averages when it reduces, so a much reduced crop is cut at twice its size first.
        side_px = CROP_PX * (2 if step > 1.5 else 1)
        linear *= CROP_PX / side_px
        to_tile = np.column_stack([linear, centre - linear @ (side_px / 2, side_px / 2)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        crop = tile.mapped(
            lambda planes: cv2.warpAffine(planes, to_tile, (side_px,) * 2, None, flags, cv2.BORDER_REFLECT),
            gsd_m * CROP_PX / side_px,
        ).resized((CROP_PX, CROP_PX))
        return replace(crop, picture=cv2.LUT(crop.picture, self._curves[index])) if levelled else crop
