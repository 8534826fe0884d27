"""Settings of building, road and change detection."""

from dataclasses import dataclass

from uav_fusion.settings.fusion import RegistrationSettings
from uav_fusion.settings.schema import Settings, Spec, same_as, setting

_GSD_LIMITS_M = (0.001, 1000.0)
_KINDS = ("auto", "optical", "sar")


def checked_gsd_m(gsd_m: object) -> float | None:
    return None if gsd_m is None else Spec(1.0, "", _GSD_LIMITS_M).checked("gsd_m (metres per pixel)", gsd_m)


@dataclass(frozen=True)
class ObjectSettings(Settings):
    """How `detect` finds buildings and roads."""

    method: str = setting(
        "auto",
        "what finds buildings and roads; auto is the network, or the rules where it cannot run",
        choices=("auto", "rules", "network"),
        live=True,
    )
    model: str = setting("", "an ONNX file written by training/train.py; empty for the shipped one")
    precision: str = setting(
        "auto",
        "which shipped model runs; auto is int8 for live frames on a CPU, and float32 otherwise",
        choices=("auto", "float32", "int8"),
    )
    provider: str = setting(
        "auto",
        "what ONNX Runtime runs the network on; auto is a GPU if it has one, and `doctor` names the fastest",
        choices=("auto", "cpu", "cuda", "tensorrt", "openvino", "xnnpack"),
    )
    assumed_gsd_m: float = setting(
        0.25, "the metres per pixel assumed where nothing tells them", limits=_GSD_LIMITS_M, live=True
    )
    min_confidence: float = setting(0.0, "leave out what is less sure than this", limits=(0, 1), live=True)


@dataclass(frozen=True)
class ChangeSettings(ObjectSettings):
    """How `changes` compares two images."""

    align: str = setting(
        "auto",
        "whether to register the images; auto tries, and takes two of one size as aligned if refused",
        choices=("auto", "always", "never"),
    )
    min_area_m2: float = setting(
        400.0, "the smallest changed area, such as a burn, that is reported", limits=(1, 1e9)
    )
    before_kind: str = setting(
        "auto", "the earlier image's sensor; auto takes speckled grey for SAR", choices=_KINDS
    )
    after_kind: str = setting("auto", "the later image's sensor; a radar shows only floods", choices=_KINDS)
    sar_scale: str = same_as(RegistrationSettings, "sar_scale")
