"""Every setting once, with its default, range and help.

Keyword options, flags, ROS parameters and the reference page all derive from these classes.
"""

from uav_fusion.settings.schema import Settings, Spec, group, setting

__all__ = ["Settings", "Spec", "group", "setting"]
