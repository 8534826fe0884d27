"""What each way of saving time saves, and what it costs: fewer pixels, one pass of the network, 8 bits.

The 8-bit row needs `pip install onnx`.
"""

import itertools
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
from drone_frames import DATA, SIZE, drone_frames
from objects import mean_iou, tiles

from uav_fusion.imaging.frame import FrameId
from uav_fusion.imaging.resizing import size_of
from uav_fusion.objects.network import SHIPPED_MODEL
from uav_fusion.objects.onnx_bytes import in_float32
from uav_fusion.objects.search import Search
from uav_fusion.objects.shapes import mask_of
from uav_fusion.pipeline.finder import Finder
from uav_fusion.pipeline.sensor_stream import GLANCES_M, LINE_SCALES
from uav_fusion.recordings.frames import Frame, FrameInfo
from uav_fusion.segmentation import segment
from uav_fusion.settings.nodes import DetectorSettings
from uav_fusion.settings.objects import ObjectSettings


def lines() -> None:
    finder, info = Finder(DetectorSettings()), FrameInfo(FrameId("", "optical", "", 0), 0, SIZE)
    frames = [Frame(info, image) for image in drone_frames()]
    finder.find_lines(frames[0])
    for scale in LINE_SCALES:
        start_s = time.perf_counter()
        for frame in frames:
            finder.find_lines(frame, scale)
        print(f"lines at {scale:.0%}: {1e3 * (time.perf_counter() - start_s) / len(frames):.0f} ms")


def in_8_bits(folder: Path) -> str:
    """The shipped model with 8-bit filters and activations, calibrated on training tiles."""
    import onnxruntime
    from onnxruntime import quantization

    def crops() -> Iterator[dict[str, np.ndarray]]:
        for _, image, _ in itertools.islice(tiles(DATA.with_name("train") / "buildings"), 0, None, 12):
            crop = cv2.resize(image.at(0.4).picture[:128, :128], (128, 128))
            yield {"picture": cv2.dnn.blobFromImage(crop, 1 / 58, mean=(114,) * 3)}

    class Calibration(quantization.CalibrationDataReader):
        inputs = crops()

        def get_next(self) -> dict[str, np.ndarray] | None:
            return next(self.inputs, None)

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(folder / "folded.onnx")
    onnxruntime.InferenceSession(in_float32(SHIPPED_MODEL.read_bytes()), options)
    quantization.quantize_static(
        folder / "folded.onnx",
        folder / "8-bit.onnx",
        Calibration(),
        quantization.QuantFormat.QOperator,
        per_channel=True,
        reduce_range=True,  # Without VNNI, sums of full 8-bit products overflow.
        activation_type=quantization.QuantType.QUInt8,
    )
    return str(folder / "8-bit.onnx")


def objects(folder: Path) -> None:
    ways = {f"one pass at {gsd_m} m" if gsd_m else "the whole search": ("", gsd_m) for gsd_m in GLANCES_M}
    ways |= {"the whole search in 8 bits": (in_8_bits(folder), 0)} if find_spec("onnx") else {}
    labelled = [(*tile, segment(tile[1].picture).lines) for tile in tiles(DATA / "buildings")]
    for name, (model, glance_gsd_m) in ways.items():
        overlaps, seconds = [], 0.0
        for place, image, truth, edges in labelled:
            search = Search.planned(image.gsd_m, ObjectSettings(model=model))
            start_s = time.perf_counter()
            buildings = replace(search, glance_gsd_m=glance_gsd_m).searched(image, edges).of("building")
            seconds += time.perf_counter() - start_s
            found = mask_of((building.shape for building in buildings), size_of(truth))
            overlaps.append((place, found, truth))
        iou = mean_iou(overlaps)
        print(f"{name}: {1e3 * seconds / len(labelled):.0f} ms a tile, building IoU {iou:.1f}", flush=True)


if __name__ == "__main__":
    cv2.setNumThreads(1)
    lines()
    with tempfile.TemporaryDirectory() as scratch:
        objects(Path(scratch))
