"""Make a model's 8-bit twin: quantise.py MODEL.onnx DATA/train --out MODEL_8bit.onnx"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnxruntime import quantization

from uav_fusion.imaging.files import read_image
from uav_fusion.objects.chances import levelled
from uav_fusion.objects.network import Network, input_of
from uav_fusion.objects.search import grid_of

_PICTURES_PER_PLACE, _SIDE_PX = 4, 256


def samples(folder: Path, network: Network) -> Iterator[np.ndarray]:
    """A few tiles of each place, at both of the pixel sizes at which the network sees them."""
    for meta in sorted(folder.glob("*/*/meta.json")):
        paths = sorted(meta.parent.glob("*.jpg"))
        for path in paths[:: max(1, len(paths) // _PICTURES_PER_PLACE)]:
            grid = grid_of(read_image(path).pixels, json.loads(meta.read_bytes())["gsd_m"])
            for gsd_m in (network.building_gsd_m, network.road_gsd_m):
                yield input_of(levelled(grid.at(gsd_m))[:_SIDE_PX, :_SIDE_PX])


class _Feed(quantization.CalibrationDataReader):
    def __init__(self, pictures: Iterator[np.ndarray]) -> None:
        self._pictures = pictures

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(({"picture": picture} for picture in self._pictures), None)


def quantise(model: Path, pictures: Iterator[np.ndarray], out: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # The runtime folds each normalisation into its convolution.
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = folded = str(Path(scratch, "folded.onnx"))
        onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        # Opset 13 is the first with a scale for each channel.
        graph = onnx.load(folded)
        del graph.opset_import[1:]
        graph = onnx.version_converter.convert_version(graph, 13)
        quantization.quantize_static(
            graph,
            out,
            _Feed(pictures),
            op_types_to_quantize=["Conv", "Relu", "Add", "MaxPool", "Resize"],
            per_channel=True,
            # With all eight bits in the weights, sums overflow on x86 processors without VNNI.
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            # The mean of each picture's extremes; the most extreme would waste most of the steps.
            extra_options={"CalibMovingAverage": True},
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("data", type=Path, help="tiles in CLASS/PLACE/, with a meta.json that gives gsd_m")
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    if not any(args.data.glob("*/*/meta.json")):
        parser.error(f"{args.data} holds no CLASS/PLACE/meta.json")
    quantise(args.model, samples(args.data, Network(args.model)), args.out)


if __name__ == "__main__":
    main()
