"""Contours and straight lines by ants, Canny and Hough; thresholds by bees."""

from uav_fusion.segmentation.line_finding import segment
from uav_fusion.segmentation.result import Segmentation, line_elements

__all__ = ["Segmentation", "line_elements", "segment"]
