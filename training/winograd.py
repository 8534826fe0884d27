"""3×3 convolutions by Winograd's F(4×4, 3×3) (Lavin and Gray, 2016), with a quarter of the multiplications.

They are most of a training step on a CPU, where PyTorch has no such method.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


def _in_two_axes(rows: list[list[float]]) -> Tensor:
    matrix = torch.tensor(rows, dtype=torch.float32)
    return torch.kron(matrix, matrix)


# With fewer, the transforms cost more than they save.
_FEWEST_CHANNELS = 64
# The paper's Bᵀ, G and Aᵀ.
_INPUT = _in_two_axes(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_FILTER = _in_two_axes([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24**2
_OUTPUT = _in_two_axes([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]])


class _Blocks(torch.autograd.Function):
    """N×H×W×C as overlapping blocks, 6×6×N×H/4×W/4×C. Autograd's own way back from `unfold` is slow."""

    @staticmethod
    def forward(_: Any, x: Tensor) -> Tensor:
        blocks = functional.pad(x, (0, 0, 1, 1, 1, 1)).unfold(1, 6, 4).unfold(2, 6, 4)
        return blocks.permute(4, 5, 0, 1, 2, 3).contiguous()

    @staticmethod
    def backward(_: Any, blocks: Tensor) -> Tensor:
        count, rows, columns, channels = blocks.shape[2:]
        padded = blocks.new_zeros(count, 4 * rows + 2, 4 * columns + 2, channels)
        for y, x in product(range(6), repeat=2):
            padded[:, y : y + 4 * rows : 4, x : x + 4 * columns : 4].add_(blocks[y, x])
        return padded[:, 1:-1, 1:-1]


class Conv3x3(nn.Conv2d):
    """A padded convolution with no bias, which takes the quicker way while it trains in float32 on a CPU."""

    def __init__(self, inputs: int, outputs: int, stride: int = 1) -> None:
        super().__init__(inputs, outputs, 3, stride, 1, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        count, inputs, height, width = x.shape
        fits = self.stride == (1, 1) and height % 4 == width % 4 == 0 and inputs >= _FEWEST_CHANNELS
        if not (fits and self.training and x.is_cpu) or torch.is_autocast_enabled("cpu"):
            return super().forward(x)
        blocks = _INPUT @ _Blocks.apply(x.permute(0, 2, 3, 1)).view(36, -1)
        filters = _FILTER @ self.weight.permute(2, 3, 0, 1).reshape(9, -1)
        products = blocks.view(36, -1, inputs) @ filters.view(36, -1, inputs).mT
        result = (_OUTPUT @ products.view(36, -1)).view(4, 4, count, height // 4, width // 4, -1)
        return result.permute(2, 3, 0, 4, 1, 5).reshape(count, height, width, -1).permute(0, 3, 1, 2)
