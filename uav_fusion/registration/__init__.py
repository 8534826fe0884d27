"""Register two images of the same ground, optical or SAR, by correlating their orientation fields."""

from uav_fusion.registration.prior import Prior
from uav_fusion.registration.registering import Registration, register

__all__ = ["Prior", "Registration", "register"]
