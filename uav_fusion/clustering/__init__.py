"""Cluster an image's pixels into a nested series of partitions (Nenashev and Khanykov)."""

from uav_fusion.clustering.series import Series, cluster

__all__ = ["Series", "cluster"]
