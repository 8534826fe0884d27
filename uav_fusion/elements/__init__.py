"""What is found, and its GeoJSON."""

from uav_fusion.elements.element import Element, shapes_of

__all__ = ["Element", "shapes_of"]
