"""The suburb on a hill, and how far a mission's map is from it."""

import numpy as np
from mapping.surveys import CAMERA, Suburb

from uav_fusion.geo import Surface
from uav_fusion.simulation.hill import HillView

SUBURB = Suburb()
_EAST, _NORTH = np.meshgrid(*[np.arange(-200.0, 201, 4)] * 2)
HILL = Surface(-200, -200, 4, 22 * np.exp(-((_EAST - 15) ** 2 + _NORTH**2) / 6000) + 0.05 * _EAST - 5)
SPOTS = [(east, north * way) for east, way in ((-45, 1), (0, -1), (45, 1)) for north in (-54, -18, 18, 54)]
PIXELS = np.mgrid[60:261:100, 50:191:70].reshape(2, -1).T.astype(float)


def survey(
    spots=SPOTS, surface=HILL, bias=(0, 0), camera=CAMERA, first=0, retell=lambda view: view, **options
):
    """Legs flown north and south. The drone is told of neither the ground nor its lens."""
    shots = []
    for number, (east, north) in enumerate(spots, first):
        heading = 180 * (east == 0)
        truth = HillView(SUBURB.view(east, north, heading, camera=camera), surface, SUBURB.plane)
        told = retell(SUBURB.view(east + bias[0], north + bias[1], heading))
        shots.append(SUBURB.shot(truth, told, sequence=number, **options))
    return shots


def errors_m(mission, shots):
    """Of pixels all over each frame, where the map has them."""
    store, errors = mission.store, []
    for shot in shots:
        frame = store.surface.drape(store.poses.get(store.records.key_of(str(shot.frame.info.id))))
        truth = mission.plane.to_metres(shot.truth.to_lonlat(PIXELS))
        errors += np.linalg.norm(frame.to_ground(PIXELS) - truth, axis=1).tolist()
    return np.array(errors)
