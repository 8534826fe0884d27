"""The `uav-fusion` command."""

from uav_fusion.cli.dispatch import main

__all__ = ["main"]
