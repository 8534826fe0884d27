"""The mission: its store, the adjustment, the mosaics, the merged elements and their export."""

from uav_fusion.mapping.mission import Mission

__all__ = ["Mission"]
