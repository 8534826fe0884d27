"""A mission as files that GIS programs open, and as a picture and facts for a report."""

from uav_fusion.mapping.exports.cameras import calibration
from uav_fusion.mapping.exports.files import export
from uav_fusion.mapping.exports.summary import coverage_facts, frame_outcomes, preview
from uav_fusion.mapping.exports.symbols import SYMBOLS, is_shown, rgba, symbol_key

__all__ = [
    "SYMBOLS",
    "calibration",
    "coverage_facts",
    "export",
    "frame_outcomes",
    "is_shown",
    "preview",
    "rgba",
    "symbol_key",
]
