"""Settings of clustering, registration and blending."""

from dataclasses import dataclass

from uav_fusion.settings.schema import Settings, setting

SAR_SCALES = ("auto", "amplitude", "power", "db", "complex", "display")


@dataclass(frozen=True)
class ClusterSettings(Settings):
    superpixels: int = setting(
        1000, "clusters that Ward's method starts from; 1 gives pure segmentation", limits=(1, 65536)
    )
    start: str = setting(
        "colours",
        "what superpixels are made of: cells of a colour grid, or connected segments (slow)",
        choices=("colours", "segments"),
    )


@dataclass(frozen=True)
class RegistrationSettings(Settings):
    max_rotation_deg: float = setting(
        15.0, "largest turn between the images when there is no prior; 180 is any heading", limits=(0, 180)
    )
    sar_scale: str = setting(
        "auto", "what SAR values mean; display is an uncalibrated picture", choices=SAR_SCALES
    )


@dataclass(frozen=True)
class BlendSettings(Settings):
    product: str = setting(
        "layers",
        "the fused picture: two layers, SAR coloured by the camera, or a checkerboard",
        choices=("layers", "colourised", "checkerboard"),
        live=True,
    )
    weight: float = setting(0.5, "share of the moving image in the layers", limits=(0, 1), live=True)
    contours: bool = setting(False, "draw the moving image's cluster contours in turquoise", live=True)
