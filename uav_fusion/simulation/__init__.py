"""The demo's town and drones, and measures against their truth."""

from uav_fusion.simulation.fleet import LAP_S, Capture, Drone, Readings, fleet
from uav_fusion.simulation.scene import Scene
from uav_fusion.simulation.town import Town
from uav_fusion.simulation.truth import MapScore, Truth, registration_error_px

__all__ = [
    "LAP_S",
    "Capture",
    "Drone",
    "MapScore",
    "Readings",
    "Scene",
    "Town",
    "Truth",
    "fleet",
    "registration_error_px",
]
