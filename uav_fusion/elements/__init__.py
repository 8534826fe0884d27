"""What is found, and its GeoJSON."""

from uav_fusion.elements.element import Element

__all__ = ["Element"]
