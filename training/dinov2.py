"""The teacher's frozen backbone: DINOv2-small (Oquab et al., 2023), run from its published weights."""

from __future__ import annotations

import hashlib
from functools import cached_property
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

REPOSITORY = "facebook/dinov2-small"
PATCH_PX = 14
_WIDTH, _HEADS, _TRAINED_PATCHES = 384, 6, 37
_TAPPED_BLOCKS = (4, 8, 12)
FEATURES = _WIDTH * len(_TAPPED_BLOCKS)
# Attention grows with the square of the patches, so larger pictures go through in windows.
_WINDOW_PATCHES = 30
_MEAN, _SPREAD = (123.7, 116.3, 103.5), (58.4, 57.1, 57.4)


class Backbone:
    """Describes each patch of a picture. The weights are fetched when a picture is not yet in `cache`."""

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        cache.mkdir(parents=True, exist_ok=True)

    def features(self, picture: np.ndarray) -> np.ndarray:
        """Rows × columns × FEATURES, as float16, for 8-bit RGB whose sides are multiples of PATCH_PX."""
        digest = hashlib.sha256(picture.tobytes()).hexdigest()[:24]
        path = self._cache / f"{digest}_{picture.shape[1]}.npy"
        if not path.exists():
            partial = path.with_suffix(".partial.npy")
            np.save(partial, self._in_windows(picture))
            partial.replace(path)
        return np.load(path)

    @cached_property
    def weights(self) -> dict[str, Tensor]:
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file

        return load_file(hf_hub_download(REPOSITORY, "model.safetensors"))

    def _in_windows(self, picture: np.ndarray) -> np.ndarray:
        shape = [side // PATCH_PX for side in picture.shape[:2]]
        cuts = [np.linspace(0, side, 1 - -side // _WINDOW_PATCHES).astype(int) for side in shape]
        features = np.empty((*shape, FEATURES), np.float16)
        for (top, bottom), (left, right) in product(*map(pairwise, cuts)):
            window = picture[PATCH_PX * top : PATCH_PX * bottom, PATCH_PX * left : PATCH_PX * right]
            features[top:bottom, left:right] = self._described(window).numpy()
        return features

    @torch.no_grad()
    def _described(self, picture: np.ndarray) -> Tensor:
        return self.describe(torch.from_numpy(picture))

    def describe(self, picture: Tensor) -> Tensor:
        """The features of one window, H×W×3."""
        pixels = ((picture.float() - torch.tensor(_MEAN)) / torch.tensor(_SPREAD)).permute(2, 0, 1)
        patches = functional.conv2d(
            pixels[None], *self._layer("embeddings.patch_embeddings.projection"), stride=PATCH_PX
        )
        places = self.weights["embeddings.position_embeddings"]
        grid = places[:, 1:].unflatten(1, (_TRAINED_PATCHES, _TRAINED_PATCHES)).permute(0, 3, 1, 2)
        patches += functional.interpolate(grid, patches.shape[2:], mode="bicubic")
        summary = self.weights["embeddings.cls_token"] + places[:, :1]
        tokens, tapped = torch.cat([summary, patches.flatten(2).transpose(1, 2)], 1), []
        for block in range(max(_TAPPED_BLOCKS)):
            tokens = self._block(tokens, f"encoder.layer.{block}.")
            if block + 1 in _TAPPED_BLOCKS:
                tapped.append(functional.layer_norm(tokens[0, 1:], (_WIDTH,)))
        return torch.cat(tapped, 1).unflatten(0, patches.shape[2:])

    def _block(self, tokens: Tensor, name: str) -> Tensor:
        def linear(x: Tensor, part: str) -> Tensor:
            return functional.linear(x, *self._layer(name + part))

        x = functional.layer_norm(tokens, (_WIDTH,), *self._layer(name + "norm1"), 1e-6)
        query, key, value = (
            linear(x, f"attention.attention.{part}").unflatten(2, (_HEADS, -1)).transpose(1, 2)
            for part in ("query", "key", "value")
        )
        x = functional.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
        tokens = tokens + linear(x, "attention.output.dense") * self.weights[name + "layer_scale1.lambda1"]
        x = functional.layer_norm(tokens, (_WIDTH,), *self._layer(name + "norm2"), 1e-6)
        x = linear(functional.gelu(linear(x, "mlp.fc1")), "mlp.fc2")
        return tokens + x * self.weights[name + "layer_scale2.lambda1"]

    def _layer(self, name: str) -> tuple[Tensor, Tensor]:
        return self.weights[name + ".weight"], self.weights[name + ".bias"]
