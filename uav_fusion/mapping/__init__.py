"""The mission: its store, the adjustment, the surface, the mosaics and the merged elements.

Other packages use only what is named here and in `exports`.
"""

from uav_fusion.mapping.best_frames import find_best_frames, frame_crop, frame_picture
from uav_fusion.mapping.combining import MissionImport
from uav_fusion.mapping.coverage import Coverage, CoverageTracker
from uav_fusion.mapping.findings import OBJECT_CLASSES, Finding
from uav_fusion.mapping.layers import MissionLayers
from uav_fusion.mapping.mission import Mission, read_mission, refuse_if_being_mapped
from uav_fusion.mapping.numbering import Register
from uav_fusion.mapping.pose_prior import why_unmappable
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.stages.placing import TOO_FAR
from uav_fusion.mapping.store.records import FILE_NAME
from uav_fusion.mapping.tracks import flown_tracks

__all__ = [
    "FILE_NAME",
    "OBJECT_CLASSES",
    "TOO_FAR",
    "Coverage",
    "CoverageTracker",
    "Finding",
    "Mission",
    "MissionImport",
    "MissionLayers",
    "MissionReader",
    "Register",
    "find_best_frames",
    "flown_tracks",
    "frame_crop",
    "frame_picture",
    "read_mission",
    "refuse_if_being_mapped",
    "why_unmappable",
]
