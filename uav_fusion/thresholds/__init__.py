"""Thresholds of brightness, by a bee colony, Otsu's method or k-means."""

from uav_fusion.thresholds.thresholding import Thresholds, threshold

__all__ = ["Thresholds", "threshold"]
