"""The network: ResNet-18's first three stages (He et al., 2016) under a small top-down decoder."""

from __future__ import annotations

import numpy as np
import torch
from tiles import CLASSES
from torch import Tensor, nn
from torch.nn import functional
from winograd import Conv3x3

BACKBONE = "timm/resnet18.a1_in1k"
# A picture's 0..255 values become (value - MEAN) / SPREAD, here and in uav_fusion.objects.network.
MEAN, SPREAD = 114.0, 58.0
# Water comes last, so that files with and without it are read alike.
OUTPUTS = ("building", "road", "outline", "water")
CLASS_OUTPUTS = [OUTPUTS.index(name) for name in CLASSES]


def as_input(pictures: np.ndarray | Tensor) -> Tensor:
    """N×H×W×3 8-bit RGB as the network takes it."""
    return torch.as_tensor(pictures).permute(0, 3, 1, 2).float().sub_(MEAN).div_(SPREAD)


class Block(nn.Module):
    """A residual block, with the backbone's names so that its weights load as they are."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        stride = outputs // inputs
        self.conv1 = Conv3x3(inputs, outputs, stride)
        self.bn1 = nn.BatchNorm2d(outputs)
        self.conv2 = Conv3x3(outputs, outputs)
        self.bn2 = nn.BatchNorm2d(outputs)
        shortcut = (nn.Conv2d(inputs, outputs, 1, stride, bias=False), nn.BatchNorm2d(outputs))
        self.downsample = nn.Sequential(*shortcut) if stride > 1 else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        residual = self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_()))
        return (residual + self.downsample(x)).relu_()


def _unit(inputs: int, outputs: int, size: int) -> nn.Sequential:
    convolution = Conv3x3(inputs, outputs) if size == 3 else nn.Conv2d(inputs, outputs, 1, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _doubled(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2.0, mode="nearest")


def _pooled(x: Tensor) -> Tensor:
    """max_pool2d(x, 3, 2, 1) for even sizes; PyTorch's own takes a seventh of a training step on a CPU."""
    rows = torch.maximum(x[:, :, ::2], x[:, :, 1::2])
    rows[:, :, 1:].clamp_(min=x[:, :, 1:-1:2])
    result = torch.maximum(rows[..., ::2], rows[..., 1::2])
    result[..., 1:].clamp_(min=rows[..., 1:-1:2])
    return result


class Decoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.top = nn.Sequential(_unit(256, 128, 3), _unit(128, 64, 3))
        self.side2, self.merge2 = _unit(128, 64, 1), nn.Sequential(_unit(64, 64, 3), _unit(64, 32, 3))
        self.side1, self.merge1 = _unit(64, 32, 1), nn.Sequential(_unit(32, 32, 3), _unit(32, 32, 3))
        self.head = nn.ConvTranspose2d(32, len(OUTPUTS), 4, 2, 1)
        nn.init.normal_(self.head.weight, std=0.02)
        self.head.bias = nn.Parameter(torch.full((len(OUTPUTS),), -2.0))

    def forward(self, first: Tensor, second: Tensor, third: Tensor) -> Tensor:
        x = self.merge2(_doubled(self.top(third)) + self.side2(second))
        return self.head(self.merge1(_doubled(x) + self.side1(first)))


class Network(nn.Module):
    """N×3×H×W pictures in; N×4×H/2×W/2 logits out, one for each of OUTPUTS."""

    def __init__(self) -> None:
        super().__init__()
        # The first filters stay as they are: they are general, and the dearest to train.
        self.conv1 = nn.Conv2d(3, 64, 7, 2, 3, bias=False).requires_grad_(False)
        self.bn1 = nn.BatchNorm2d(64).requires_grad_(False)
        self.layer1 = nn.Sequential(Block(64, 64), Block(64, 64))
        self.layer2 = nn.Sequential(Block(64, 128), Block(128, 128))
        self.layer3 = nn.Sequential(Block(128, 256), Block(256, 256))
        self.decoder = Decoder()

    def train(self, mode: bool = True) -> Network:
        super().train(mode)
        for part in (self.bn1, self.layer1):
            part.train(mode and next(part.parameters()).requires_grad)
        return self

    def forward(self, pictures: Tensor) -> Tensor:
        stem = self.bn1(self.conv1(pictures)).relu_()
        first = self.layer1(_pooled(stem) if self.training else functional.max_pool2d(stem, 3, 2, 1))
        second = self.layer2(first)
        return self.decoder(first, second, self.layer3(second))


def from_imagenet() -> Network:
    """A network with the backbone's weights, fetched from Hugging Face, and an untrained decoder."""
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file

    network = Network()
    network.load_state_dict(load_file(hf_hub_download(BACKBONE, "model.safetensors")), strict=False)
    return network
