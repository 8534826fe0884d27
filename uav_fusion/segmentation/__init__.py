"""Contours and straight lines by ants, Canny and Hough; thresholds by bees."""

from uav_fusion.segmentation.line_finding import segment
from uav_fusion.segmentation.result import Segmentation, line_elements
from uav_fusion.segmentation.thresholding import Thresholds, threshold

__all__ = ["Segmentation", "Thresholds", "line_elements", "segment", "threshold"]
