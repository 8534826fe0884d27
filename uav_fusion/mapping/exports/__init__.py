"""A mission as files that GIS programs open."""

from uav_fusion.mapping.exports.files import export

__all__ = ["export"]
