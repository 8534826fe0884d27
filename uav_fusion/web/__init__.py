"""The station's page, and the server behind it."""

from uav_fusion.web.server import Server

__all__ = ["Server"]
