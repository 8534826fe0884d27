"""Many frames' detections of the same things, merged into one element each."""

from uav_fusion.mapping.merging.cells import Merged, Merger

__all__ = ["Merged", "Merger"]
