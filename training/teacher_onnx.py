"""Write the teacher as the ONNX graph that uav_fusion runs for its second look.

The backbone's weights are inputs of the graph, under their published names, so the file holds only the head.
"""

from __future__ import annotations

import argparse
import io
import tempfile
import warnings
from pathlib import Path

import onnx
import torch
from dinov2 import PATCH_PX, Backbone
from teacher import SHIPPED_HEAD, Head, read_head
from torch import Tensor, nn

SHIPPED_TEACHER = Path(__file__).resolve().parents[1] / "uav_fusion" / "objects" / "teacher.onnx"
# At 0.3 m a pixel, that is one of the map's cells and a margin.
_SIDE_PX = 36 * PATCH_PX
# The newest that ONNX Runtime 1.12 reads.
_OPSET = 17


class _Teacher(nn.Module):
    def __init__(self, backbone: Backbone, head: Head) -> None:
        super().__init__()
        self.backbone, self.head, self.names = backbone, head, list(backbone.weights)

    def forward(self, picture: Tensor, *weights: Tensor) -> Tensor:
        self.backbone.weights = dict(zip(self.names, weights, strict=True))
        return self.head(self.backbone.describe(picture)[None], picture[None])[0]


def write_teacher(head: Head, path: Path) -> None:
    buffer = io.BytesIO()
    with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The newer exporter cannot write so old an opset.
        teacher = _Teacher(Backbone(Path(cache)), head).eval()
        torch.onnx.export(
            teacher,
            (torch.zeros(_SIDE_PX, _SIDE_PX, 3, dtype=torch.uint8), *teacher.backbone.weights.values()),
            buffer,
            input_names=["picture", *teacher.names],
            output_names=["logits"],
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(model, {"format_version": "1"})
    onnx.save(model, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--head", type=Path, default=SHIPPED_HEAD)
    parser.add_argument("--out", type=Path, default=SHIPPED_TEACHER)
    options = parser.parse_args()
    write_teacher(read_head(options.head), options.out)
