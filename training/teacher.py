"""The teacher: a small head that turns DINOv2's features into chances of building, road and water."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
from dinov2 import FEATURES, PATCH_PX, Backbone
from model import as_input
from safetensors import SafetensorError, safe_open
from safetensors.torch import load_file, save_file
from tiles import CLASSES, DataError, Source, Tile
from torch import Tensor, nn
from torch.nn import functional

SHIPPED_HEAD = Path(__file__).with_name("teacher_head.safetensors")
CELLS_PER_PATCH = 4
_FORMAT_VERSION = "1"
_GSD_M, _LEAST_SHRINK = 0.3, 0.75
_COARSE_GSD_M = 0.7


def _unit(inputs: int, outputs: int, size: int, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, size, stride, (size - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Head(nn.Module):
    """The features say what a thing is, and two convolutions of the picture say where its edge is."""

    def __init__(self) -> None:
        super().__init__()
        self.patches = nn.Sequential(_unit(FEATURES, 128, 1), nn.Dropout2d(0.1), _unit(128, 96, 3))
        self.cells = nn.Sequential(_unit(96, 24 * CELLS_PER_PATCH**2, 1), nn.PixelShuffle(CELLS_PER_PATCH))
        self.edges = nn.Sequential(_unit(3, 16, 4, 2), _unit(16, 8, 3))
        self.merge = nn.Sequential(_unit(32, 24, 3), _unit(24, 16, 3), nn.Conv2d(16, len(CLASSES), 1))
        nn.init.constant_(self.merge[-1].bias, -2.0)

    def forward(self, features: np.ndarray | Tensor, pictures: np.ndarray | Tensor) -> Tensor:
        """Logits for each cell, from N×rows×columns×FEATURES and the N pictures that they describe."""
        cells = self.cells(self.patches(torch.as_tensor(features).permute(0, 3, 1, 2).float()))
        reduced = functional.interpolate(
            as_input(pictures), [2 * side for side in cells.shape[2:]], mode="bilinear"
        )
        return self.merge(torch.cat([cells, self.edges(reduced)], 1))


def is_coarse(source: Source) -> bool:
    """Whether its pixels are too large for the teacher to be trusted, as it takes sand for roofs there."""
    return all(tile.gsd_m > _COARSE_GSD_M for tile in source.tiles.values())


def view_of(tile: Tile, gsd_m: float = _GSD_M) -> Tile:
    """The tile in whole patches, at `gsd_m` unless that would enlarge it much."""
    zoom = tile.gsd_m / max(gsd_m, _LEAST_SHRINK * tile.gsd_m)
    height, width = (PATCH_PX * max(1, round(zoom * side / PATCH_PX)) for side in tile.picture.shape[:2])
    return tile.resized((width, height))


@torch.no_grad()
def teacher_logits(tile: Tile, backbone: Backbone, head: Head) -> Tensor:
    """3×H×W, for the classes at each of the tile's pixels."""
    picture = view_of(tile).picture
    logits = head(backbone.features(picture)[None], picture[None])
    return functional.interpolate(logits, tile.picture.shape[:2], mode="bilinear")[0]


def write_head(head: Head, path: Path) -> None:
    weights = {
        name: (value.half() if value.ndim == 4 else value).contiguous()
        for name, value in head.state_dict().items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    save_file(weights, path, {"format_version": _FORMAT_VERSION})


def read_head(path: Path) -> Head:
    try:
        with safe_open(path, "pt") as file:
            version = (file.metadata() or {}).get("format_version")
    except SafetensorError as error:
        raise DataError(f"{path} is not a teacher's head: {error}") from error
    if version != _FORMAT_VERSION:
        raise DataError(f"{path} has format_version {version}, not {_FORMAT_VERSION}.")
    head = Head()
    head.load_state_dict(load_file(path))
    return head.eval()
