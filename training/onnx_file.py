"""The network as an ONNX file that uav_fusion runs, and back."""

from __future__ import annotations

import copy
import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from model import OUTPUTS, Network
from onnx import helper, numpy_helper

# The pixel sizes at which uav_fusion shows a picture to the network.
METADATA = {"format_version": "1", "building_gsd_m": "0.4", "road_gsd_m": "0.8", "outputs": " ".join(OUTPUTS)}
_HALF = ".half"


def write_onnx(network: Network, path: Path) -> None:
    """Write opset 10, which OpenCV 4.5 to 5.1 all read, with the filters stored as float16."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The newer exporter cannot write so old an opset, whose quirks do not affect a plain doubling.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            copy.deepcopy(network).cpu().eval(),
            (torch.zeros(1, 3, 64, 64),),
            buffer,
            input_names=["picture"],
            output_names=["logits"],
            dynamic_axes={"picture": {2: "height", 3: "width"}, "logits": {2: "rows", 3: "columns"}},
            opset_version=10,
            # Unfolded, the weights keep their names and can be trained further.
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    for tensor in model.graph.initializer:
        if len(tensor.dims) == 4:
            name = tensor.name
            tensor.CopyFrom(
                numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.float16), name + _HALF)
            )
            model.graph.node.insert(
                0, helper.make_node("Cast", [name + _HALF], [name], to=onnx.TensorProto.FLOAT)
            )
    helper.set_model_props(model, METADATA)
    onnx.checker.check_model(model)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(model.SerializeToString())
    partial.replace(path)


def read_onnx(path: Path) -> Network:
    """A trainable network with the weights of a file that `write_onnx` wrote."""
    weights = {
        tensor.name.removesuffix(_HALF): torch.from_numpy(numpy_helper.to_array(tensor).astype(np.float32))
        for tensor in onnx.load(path).graph.initializer
    }
    network = Network()
    # A file with no water output gets an untrained one.
    for name, axis in (("decoder.head.weight", 1), ("decoder.head.bias", 0)):
        fresh, count = network.state_dict()[name], weights[name].shape[axis]
        weights[name] = torch.cat([weights[name], fresh.narrow(axis, count, len(OUTPUTS) - count)], axis)
    network.load_state_dict(weights)
    return network
