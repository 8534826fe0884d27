"""Buildings and roads, found by a network or by rules."""

from uav_fusion.objects.detection import Detection, detect
from uav_fusion.objects.radar import built_up_areas, radar_support

__all__ = ["Detection", "built_up_areas", "detect", "radar_support"]
