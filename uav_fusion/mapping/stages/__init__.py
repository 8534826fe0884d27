"""Every stage of the method, by the name under which its work is owed."""

from uav_fusion.mapping.stages import adjusting, drawing, matching, merging

STAGES = matching.STAGES | adjusting.STAGES | drawing.STAGES | merging.STAGES
