"""The teacher: DINOv2-small (Oquab et al., 2023) under a head of ours. It is too slow to fly."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from uav_fusion.errors import InputError
from uav_fusion.objects.network import onnx_session
from uav_fusion.settings.mapping import MappingSettings

BACKBONE, _WEIGHTS_FILE = "facebook/dinov2-small", "model.safetensors"
CLASSES = ("building", "road", "water")
GSD_M, SIDE_PX = 0.3, 504
COARSEST_GSD_M = 0.7
"""In coarser pictures it takes sand for roofs."""

_GRAPH = Path(__file__).with_name("teacher.onnx")


class BackboneMissingError(InputError):
    """The backbone is not on this computer, and was not or could not be fetched."""


class Teacher:
    """Safe to share between threads. The graph holds our head, and takes the backbone's weights as inputs."""

    def __init__(self, weights_file: Path) -> None:
        from safetensors import SafetensorError
        from safetensors.numpy import load_file

        try:
            weights = load_file(weights_file)
        except (OSError, SafetensorError, TypeError) as error:
            raise InputError(f"the backbone {weights_file} cannot be read: {error}") from error
        self._session = onnx_session(_GRAPH.read_bytes())
        shapes = {each.name: tuple(each.shape) for each in self._session.get_inputs()[1:]}
        if any(name not in weights or weights[name].shape != shape for name, shape in shapes.items()):
            raise InputError(f"{weights_file} does not hold the weights of {BACKBONE}")
        self._weights = {name: weights[name].astype(np.float32, copy=False) for name in shapes}

    def chances(self, picture: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """H×W×3, for each of `CLASSES`, from 8-bit RGB of `SIDE_PX` a side at `GSD_M`."""
        logits = self._session.run(None, {"picture": _mirrored(picture, valid), **self._weights})[0]
        return 0.5 + 0.5 * np.tanh(0.5 * cv2.resize(np.moveaxis(logits, 0, -1), (SIDE_PX, SIDE_PX)))


def _mirrored(picture: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Reflect the picture into its no-data, which would pass for a road and hide what lies beside it."""
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    across = np.clip(2 * nearest - np.indices(valid.shape), 0, SIDE_PX - 1)
    return picture[tuple(np.where(valid[tuple(across)], across, nearest))]


def load_teacher(backbone_dir: str = "", on_fetch: Callable[[str], None] | None = None) -> Teacher:
    """From `backbone_dir`, or else from Hugging Face's cache.

    Given `on_fetch`, which is told beforehand, a backbone that is missing from the cache is fetched.
    """
    if backbone_dir:
        return Teacher(Path(backbone_dir).expanduser() / _WEIGHTS_FILE)
    from huggingface_hub import get_hf_file_metadata, hf_hub_download, hf_hub_url, try_to_load_from_cache

    if isinstance(cached := try_to_load_from_cache(BACKBONE, _WEIGHTS_FILE), str):
        return Teacher(Path(cached))
    if not on_fetch:
        raise BackboneMissingError(f"{BACKBONE} is not on this computer; `uav-fusion doctor` fetches it")
    on_fetch(f"fetching {BACKBONE} (88 MB, once) from Hugging Face, for the second look")
    try:
        # The download would try again for half a minute, which is no use in the field.
        get_hf_file_metadata(hf_hub_url(BACKBONE, _WEIGHTS_FILE), timeout=10)
        fetched = hf_hub_download(BACKBONE, _WEIGHTS_FILE)
    except Exception as error:  # The hub's errors and its HTTP library's share no narrower base.
        cause = str(error).partition(". ")[0].strip()
        raise BackboneMissingError(f"{BACKBONE} could not be fetched ({cause}); see backbone_dir") from error
    return Teacher(Path(fetched))


def teacher_for(
    settings: MappingSettings, on_fetch: Callable[[str], None] | None = None
) -> tuple[Teacher | None, str]:
    """The teacher if it is wanted and can be had, and a sentence that says which is so."""
    if not settings.second_look:
        return None, "there is no second look, since second_look is off"
    try:
        return load_teacher(settings.backbone_dir, on_fetch), f"the second look uses {BACKBONE}"
    except BackboneMissingError as error:
        return None, f"there is no second look, since {error}"
