"""Run the network for buildings, roads and water in ONNX Runtime."""

import threading
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.resizing import size_of
from uav_fusion.imaging.windows import windows

SHIPPED_MODEL = Path(__file__).with_name("buildings_roads.onnx")
SHIPPED_INT8_MODEL = Path(__file__).with_name("buildings_roads_int8.onnx")
BUILDING, ROAD, OUTLINE, WATER = range(4)

_FORMAT_VERSION = "1"
_MEAN, _SPREAD = 114.0, 58.0
_STRIDE_PX = 16
# Larger pictures go through in tiles, which bounds the memory.
_TILE_PX, _MARGIN_PX = 1024, 64
_GPU_PROVIDERS = ("CUDA", "ROCM", "MIGraphX", "Dml")
_PROVIDERS = {
    "cpu": "CPU",
    "cuda": "CUDA",
    "tensorrt": "Tensorrt",
    "openvino": "OpenVINO",
    "xnnpack": "Xnnpack",
}
_PROVIDER_OPTIONS = {"OpenVINO": {"num_of_threads": 1}, "Xnnpack": {"intra_op_num_threads": 1}}

_loading = threading.Lock()


class Network:
    """A loaded model, safe to share between threads."""

    def __init__(self, path: Path, provider: str = "auto") -> None:
        model = path.read_bytes()
        try:
            self._session = onnx_session(model, provider)
            facts = self._session.get_modelmeta().custom_metadata_map
            if facts.get("format_version") != _FORMAT_VERSION:
                raise ValueError(
                    f"its format_version is {facts.get('format_version')}, not {_FORMAT_VERSION}"
                )
            self.building_gsd_m, self.road_gsd_m = float(facts["building_gsd_m"]), float(facts["road_gsd_m"])
            self.finds_water = "water" in facts.get("outputs", "").split()
        except Exception as error:  # The runtime's errors share no narrower base.
            cause = " ".join(str(error).split())
            raise InputError(f"{path} is not a model that can be run here: {cause}") from error

    def probabilities(self, picture: np.ndarray, *outputs: int) -> list[np.ndarray]:
        """For each output, a float32 map of the size of `picture`, which is 8-bit RGB.

        A model that was trained without water gives zeros for it.
        """
        maps = [np.zeros(picture.shape[:2], np.float32) for _ in outputs]
        for window in windows(size_of(picture), _TILE_PX, _MARGIN_PX, _STRIDE_PX):
            left, top, right, bottom = window.box
            core = np.s_[window.core[1] : window.core[3], window.core[0] : window.core[2]]
            logits = self._session.run(None, {"picture": input_of(picture[top:bottom, left:right])})[0][0]
            for whole, output in zip(maps, outputs, strict=True):
                if output == WATER and not self.finds_water:
                    continue
                plane = cv2.resize(logits[output], None, fx=2, fy=2)
                height, width = whole[core].shape
                inner = plane[window.core[1] - top :, window.core[0] - left :][:height, :width]
                whole[core] = 0.5 + 0.5 * np.tanh(0.5 * inner)
        return maps


def input_of(picture: np.ndarray) -> np.ndarray:
    """An 8-bit RGB picture as the network takes it."""
    height, width = picture.shape[:2]
    padded = cv2.copyMakeBorder(picture, 0, -height % _STRIDE_PX, 0, -width % _STRIDE_PX, cv2.BORDER_REFLECT)
    return cv2.dnn.blobFromImage(padded, 1 / _SPREAD, mean=(_MEAN,) * 3)


def load_network(model: str = "", provider: str = "auto", precision: str = "auto") -> Network:
    """The model in this file, or a shipped one. It is read once, and again when the file changes."""
    shipped = SHIPPED_INT8_MODEL if precision == "int8" else SHIPPED_MODEL
    path = Path(model).expanduser() if model else shipped
    try:
        with _loading:
            return _loaded(path, provider, path.stat().st_mtime_ns)
    except OSError as error:
        raise InputError(f"the model {path} cannot be read: {error.strerror}") from error


@lru_cache(maxsize=2)
def _loaded(path: Path, provider: str, _changed_ns: int) -> Network:
    return Network(path, provider)


def installed_providers() -> list[str]:
    """The values of the setting `provider` that this ONNX Runtime was built with."""
    import onnxruntime

    built = onnxruntime.get_available_providers()
    return [name for name, own in _PROVIDERS.items() if f"{own}ExecutionProvider" in built]


def runs_on_cpu(provider: str) -> bool:
    """Whether that value of the setting means the runtime's own kernels for the CPU."""
    if provider != "auto" or not find_spec("onnxruntime"):
        return provider == "cpu"
    import onnxruntime

    return not {f"{name}ExecutionProvider" for name in _GPU_PROVIDERS} & {
        *onnxruntime.get_available_providers()
    }


def onnx_session(model: bytes, provider: str = "auto") -> Any:
    import onnxruntime

    if provider not in ("auto", *(installed := installed_providers())):
        raise InputError(f"this ONNX Runtime has no {provider} provider, only {', '.join(installed)}")
    options = onnxruntime.SessionOptions()
    # Callers spread frames over the cores. One thread also leaves the flight software its share.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Frames differ in size, and the arena would keep room for each size that it has met.
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.log_severity_level = 3
    names = dict.fromkeys((*(_GPU_PROVIDERS if provider == "auto" else [_PROVIDERS[provider]]), "CPU"))
    wanted = [(f"{name}ExecutionProvider", _PROVIDER_OPTIONS.get(name, {})) for name in names]
    providers = [each for each in wanted if each[0] in onnxruntime.get_available_providers()]
    session = onnxruntime.InferenceSession(model, options, providers)
    # The runtime falls back on the CPU by itself, as when a GPU's libraries are missing.
    if provider != "auto" and session.get_providers()[0] != providers[0][0]:
        raise InputError(f"the {provider} provider did not start; check its libraries and its device")
    return session
