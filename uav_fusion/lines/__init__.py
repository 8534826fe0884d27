"""Contours by ants or by Canny, and straight lines by Hough."""

from uav_fusion.lines.line_finding import segment
from uav_fusion.lines.result import Segmentation, line_elements

__all__ = ["Segmentation", "line_elements", "segment"]
