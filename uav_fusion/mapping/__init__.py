"""The mission: its store, the adjustment, the mosaics and the merged elements.

Other packages use only what is named here and in `exports`.
"""

from uav_fusion.mapping.mission import Mission
from uav_fusion.mapping.posed_frame import why_unmappable
from uav_fusion.mapping.reviews import Review, attach_reviews
from uav_fusion.mapping.store.records import FILE_NAME

__all__ = ["FILE_NAME", "Mission", "Review", "attach_reviews", "why_unmappable"]
