"""Make a model's 8-bit twin: quantise.py MODEL.onnx DATA/train --out MODEL_8bit.onnx

ONNX Runtime's quantiser alone loses a tenth of the water. So each convolution is then fitted again, to give
what the original gives from the inputs that it really gets.
"""

import argparse
import copy
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from numpy.lib.stride_tricks import sliding_window_view
from onnx import numpy_helper
from onnxruntime import quantization
from tqdm import tqdm

from uav_fusion.imaging.files import read_image
from uav_fusion.objects.chances import levelled
from uav_fusion.objects.network import Network, input_of, onnx_session
from uav_fusion.objects.search import grid_of

_PICTURES_PER_PLACE, _SIDE_PX = 4, 256
_PLACES_PER_PICTURE = 256
# With all eight bits in the weights, sums overflow on x86 processors without VNNI.
_LARGEST_WEIGHT = 64
_DAMPING = 0.01


def samples(folder: Path, network: Network) -> Iterator[np.ndarray]:
    """A few tiles of each place, at both of the pixel sizes at which the network sees them."""
    for meta in sorted(folder.glob("*/*/meta.json")):
        paths = sorted(meta.parent.glob("*.jpg"))
        for path in paths[:: max(1, len(paths) // _PICTURES_PER_PLACE)]:
            grid = grid_of(read_image(path).pixels, json.loads(meta.read_bytes())["gsd_m"])
            for gsd_m in (network.building_gsd_m, network.road_gsd_m):
                yield input_of(levelled(grid.at(gsd_m))[:_SIDE_PX, :_SIDE_PX])


class _Feed(quantization.CalibrationDataReader):
    def __init__(self, pictures: Sequence[np.ndarray]) -> None:
        self._pictures = iter(pictures)

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(({"picture": picture} for picture in self._pictures), None)


def quantise(model: Path, pictures: Sequence[np.ndarray], out: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # The runtime folds each normalisation into its convolution.
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = folded = str(Path(scratch, "folded.onnx"))
        onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
        # Opset 13 is the first with a scale for each channel.
        graph = onnx.load(folded)
        del graph.opset_import[1:]
        onnx.save(onnx.version_converter.convert_version(graph, 13), folded)
        quantization.quantize_static(
            folded,
            out,
            _Feed(pictures),
            op_types_to_quantize=["Conv", "Relu", "Add", "MaxPool", "Resize"],
            per_channel=True,
            reduce_range=True,
            activation_type=quantization.QuantType.QUInt8,
            # The mean of each picture's extremes; the most extreme would waste most of the steps.
            extra_options={"CalibMovingAverage": True},
        )
        whole, twin = onnx.load(folded), onnx.load(out)
    originals = {node.name: node for node in whole.graph.node}
    for node in tqdm([node for node in twin.graph.node if node.op_type == "Conv"], unit="layer"):
        _refit(twin, node, whole, originals[node.name], pictures)
    _fold_stem(twin)
    onnx.save(twin, out)


def _fold_stem(twin: onnx.ModelProto) -> None:
    """Give the first convolution each 2×2 pixels as 12 channels. Its sums stay the same.

    The runtime's quick 8-bit kernel takes channels in fours. The other needs twice the time and the memory.
    """
    graph, makers = twin.graph, {each.output[0]: each for each in twin.graph.node}
    stem = next(node for node in graph.node if node.op_type == "Conv")
    weight = next(each for each in graph.initializer if each.name == makers[stem.input[1]].input[0])
    filters = np.pad(numpy_helper.to_array(weight), ((0, 0), (0, 0), (1, 0), (1, 0)))
    filters = filters.reshape(-1, 3, 4, 2, 4, 2).transpose(0, 3, 5, 1, 2, 4).reshape(-1, 12, 4, 4)
    weight.CopyFrom(numpy_helper.from_array(filters, weight.name))
    del stem.attribute[:], graph.value_info[:]
    stem.attribute.append(onnx.helper.make_attribute("kernel_shape", [4, 4]))
    stem.attribute.append(onnx.helper.make_attribute("pads", [2, 2, 1, 1]))
    makers[makers[stem.input[0]].input[0]].input[0] = "folded"
    graph.node.insert(0, onnx.helper.make_node("SpaceToDepth", ["picture"], ["folded"], blocksize=2))


def _patches(model: onnx.ModelProto, node: onnx.NodeProto, pictures: Sequence[np.ndarray]) -> np.ndarray:
    """What a convolution's filters meet at some places, the same in either model; one row each."""
    probe, tapped = copy.deepcopy(model), onnx.helper.make_empty_tensor_value_info(node.input[0])
    del probe.graph.node[list(model.graph.node).index(node) :], probe.graph.output[:]
    probe.graph.output.append(tapped)
    session = onnx_session(probe.SerializeToString())
    side = onnx.helper.get_node_attr_value(node, "kernel_shape")[0]
    rng, rows = np.random.default_rng(0), []
    for picture in pictures:
        planes = np.pad(session.run(None, {"picture": picture})[0][0], ((0, 0), *[(side // 2,) * 2] * 2))
        views = sliding_window_view(planes, (side, side), (1, 2)).transpose(1, 2, 0, 3, 4)
        count = views.shape[0] * views.shape[1]
        rows.append(views[np.unravel_index(rng.permutation(count)[:_PLACES_PER_PICTURE], views.shape[:2])])
    return np.concatenate(rows).reshape(-1, rows[0][0].size)


def _refit(
    twin: onnx.ModelProto,
    node: onnx.NodeProto,
    whole: onnx.ModelProto,
    original: onnx.NodeProto,
    pictures: Sequence[np.ndarray],
) -> None:
    """Least squares for the twin's inputs, rounded with error feedback; the bias then takes up the mean."""
    floats = {each.name: numpy_helper.to_array(each) for each in whole.graph.initializer}
    stored = {each.name: each for each in twin.graph.initializer}
    makers = {each.output[0]: each for each in twin.graph.node}
    (weight, step), (bias, bias_step) = (
        [stored[n] for n in makers[name].input[:2]] for name in node.input[1:]
    )
    steps, bias_steps = numpy_helper.to_array(step)[:, None], numpy_helper.to_array(bias_step)

    filters = floats[original.input[1]].reshape(len(steps), -1)
    wanted = _patches(whole, original, pictures) @ filters.T + floats[original.input[2]]
    given = _patches(twin, node, pictures)
    mean_given, mean_wanted = given.mean(axis=0), wanted.mean(axis=0)
    given -= mean_given
    moments = (given.T @ given).astype(float)
    moments += _DAMPING * moments.diagonal().mean() * np.eye(len(moments))
    filters = filters + np.linalg.solve(moments, given.T @ (wanted - mean_wanted - given @ filters.T)).T
    counts = _rounded(filters / steps, moments)
    biases = (mean_wanted - counts * steps @ mean_given) / bias_steps
    weight.CopyFrom(numpy_helper.from_array(counts.astype(np.int8).reshape(weight.dims), weight.name))
    bias.CopyFrom(numpy_helper.from_array(biases.round().astype(np.int32), bias.name))


def _rounded(filters: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Column by column, each one's error being made up for by those to come (Frantar et al., 2022)."""
    columns, spread = filters.T.copy(), np.linalg.cholesky(np.linalg.inv(moments))
    for index, column in enumerate(columns):
        whole = column.round().clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        columns[index + 1 :] -= np.outer(spread[index + 1 :, index] / spread[index, index], column - whole)
        column[:] = whole
    return columns.T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("data", type=Path, help="tiles in CLASS/PLACE/, with a meta.json that gives gsd_m")
    parser.add_argument("--out", type=Path, required=True)
    args = parser.parse_args()
    if not any(args.data.glob("*/*/meta.json")):
        parser.error(f"{args.data} holds no CLASS/PLACE/meta.json")
    quantise(args.model, list(samples(args.data, Network(args.model))), args.out)


if __name__ == "__main__":
    main()
