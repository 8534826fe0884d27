"""The teacher: DINOv2-small (Oquab et al., 2023) under a head of ours. It is too slow to fly."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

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

_TELLING_SHAPES = {"embeddings.cls_token": [1, 1, 384], "encoder.layer.11.mlp.fc2.weight": [384, 1536]}
_GRAPH = Path(__file__).with_name("teacher.onnx")


class BackboneMissingError(InputError):
    """The backbone is not on this computer, and was not or could not be fetched."""


class Teacher:
    """The graph holds our head, and takes the backbone's weights as inputs. Both load when it first looks."""

    def __init__(self, weights_file: Path) -> None:
        from safetensors import SafetensorError, safe_open

        self._weights_file = weights_file.absolute()
        try:
            with safe_open(weights_file, "numpy") as file:
                shapes = {name: file.get_slice(name).get_shape() for name in list(file.keys())}
        except (OSError, SafetensorError) as error:
            raise InputError(f"the backbone {weights_file} cannot be read: {error}") from error
        if any(shapes.get(name) != shape for name, shape in _TELLING_SHAPES.items()):
            raise InputError(f"{weights_file} does not hold the weights of {BACKBONE}")

    def chances(self, picture: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """H×W×3, for each of `CLASSES`, from 8-bit RGB of `SIDE_PX` a side at `GSD_M`."""
        session, weights = _load(self._weights_file)
        logits = session.run(None, {"picture": _mirrored(picture, valid), **weights})[0]
        return 0.5 + 0.5 * np.tanh(0.5 * cv2.resize(np.moveaxis(logits, 0, -1), (SIDE_PX, SIDE_PX)))


@lru_cache(1)
def _load(weights_file: Path) -> tuple[Any, dict[str, np.ndarray]]:
    from safetensors.numpy import load_file

    session, weights = onnx_session(_GRAPH.read_bytes()), load_file(weights_file)
    return session, {
        each.name: weights[each.name].astype(np.float32, copy=False) for each in session.get_inputs()[1:]
    }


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
