import numpy as np
import pytest
import shapely
from scipy.ndimage import map_coordinates
from scipy.optimize import brentq
from simulation.towns import town

from uav_fusion import InputError
from uav_fusion.geo import transform_between
from uav_fusion.simulation import LAP_S, Town, fleet, registration_error_px
from uav_fusion.simulation.canvas import to_pixels


@pytest.fixture(scope="module")
def hilly():
    made = Town(0, relief_m=20)
    made.layers = town().layers
    return made


def nearest_pass(scene):
    """The camera drone and the time with the most height under the frame."""
    passes = [(drone, t_s) for drone in fleet(scene)[::2] for t_s in np.arange(0, LAP_S, 2)]
    return max(passes, key=lambda at: scene.surface.height(metres(scene, at[0].view(at[1]), (320, 240)))[0])


def metres(scene, view, pixels):
    return scene.frame.to_metres(view.to_lonlat(pixels))


def traced_slowly(scene, level, pixel):
    """Along the line from the camera to where the flat town shows this pixel."""
    below, flat = scene.frame.to_metres((level.pose.lon, level.pose.lat)), metres(scene, level, pixel)

    def at(height_m):
        return flat + (below - flat) * height_m / level.pose.height_m

    return at(brentq(lambda height_m: scene.surface.height(at(height_m))[0] - height_m, -1, 100))[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_hill_is_gentle_flown_over_and_clear_of_the_river(seed):
    scene = Town(seed, relief_m=20)
    surface = scene.surface
    assert (surface.heights_m.min(), surface.heights_m.max()) == (0, 20)
    assert np.abs(np.gradient(surface.heights_m, surface.step_m)).max() < 0.3
    assert not surface.height(shapely.get_coordinates(scene.landscape.river)).any()
    drone, t_s = nearest_pass(scene)
    assert surface.height(metres(scene, drone.view(t_s), (320, 240)))[0] > 15


def test_the_true_view_and_the_picture_have_the_parallax_of_a_slow_tracer(hilly):
    drone, t_s = nearest_pass(hilly)
    capture, level = drone.capture(t_s), fleet(town())[int(drone.name[-1]) - 1].view(t_s)
    pixels = np.mgrid[0:639:12j, 0:479:9j].reshape(2, -1).T.round().astype(int)
    ground = np.array([traced_slowly(hilly, level, pixel) for pixel in pixels])
    assert np.abs(ground - metres(hilly, level, pixels)).max() > 3
    assert np.abs(ground - metres(hilly, capture.view, pixels)).max() < 0.01
    assert np.abs(capture.view.to_pixels(hilly.frame.to_lonlat(ground)) - pixels).max() < 0.05

    places = np.indices(hilly.view.size[::-1], np.float32)[::-1].transpose(1, 2, 0).copy()
    shown = capture.view.photograph(places, hilly.view)[pixels[:, 1], pixels[:, 0]]
    assert np.abs(shown - to_pixels(ground)).max() < 0.1
    green = map_coordinates(hilly.layers.optical[..., 1], to_pixels(ground).T[::-1], float, order=1)
    assert (capture.image[pixels[:, 1], pixels[:, 0], 1] / green).std() < 0.02


def test_the_readings_and_the_radar_know_nothing_of_the_hill(hilly):
    for drone, level in zip(fleet(hilly), fleet(town()), strict=True):
        assert drone.readings(7.0) == level.readings(7.0)
    assert np.array_equal(fleet(hilly)[1].capture(7.0).image, fleet(town())[1].capture(7.0).image)


def test_no_homography_registers_a_camera_over_the_hill(hilly):
    drone, t_s = nearest_pass(hilly)
    first, second = drone.view(t_s), drone.view(t_s + 2)
    assert 0.3 < registration_error_px(transform_between(first, second), first, second) < 20


def test_a_hill_that_nears_the_drones_is_refused():
    with pytest.raises(InputError, match="0 to 60 m"):
        Town(relief_m=200)
