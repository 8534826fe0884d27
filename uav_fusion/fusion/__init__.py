"""Register images of the same ground by the contours of their clusters, and fuse them."""

from uav_fusion.fusion.blending import blend
from uav_fusion.fusion.composite import Fusion, fuse
from uav_fusion.fusion.prior import Prior
from uav_fusion.fusion.registration import Registration, register

__all__ = ["Fusion", "Prior", "Registration", "blend", "fuse", "register"]
