"""A mission as files that GIS programs open, and as a picture and facts for a report."""

from uav_fusion.mapping.exports.cameras import calibration
from uav_fusion.mapping.exports.files import export
from uav_fusion.mapping.exports.summary import frame_outcomes, preview

__all__ = ["calibration", "export", "frame_outcomes", "preview"]
