"""Before against after."""

from uav_fusion.change.comparison import Changes, NotRegisteredError, changes

__all__ = ["Changes", "NotRegisteredError", "changes"]
