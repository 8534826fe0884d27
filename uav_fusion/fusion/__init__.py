"""Blend registered images into one picture."""

from uav_fusion.fusion.blending import blend
from uav_fusion.fusion.composite import Fusion, fuse

__all__ = ["Fusion", "blend", "fuse"]
