import cv2
import numpy as np
import pytest
import shapely
from simulation.towns import town

from uav_fusion import InputError
from uav_fusion.geo import LocalFrame, Telemetry, footprint_json, overlap, transform_between
from uav_fusion.simulation import LAP_S, Scene, fleet

LAP = np.arange(0, LAP_S, 0.5)


def ground(scene, view):
    return shapely.Polygon(scene.frame.to_metres(view.footprint()))


def own_scene(width_m, height_m, size=(700, 600)):
    rng = np.random.default_rng(0)
    image = cv2.resize(rng.integers(30, 220, (40, 40, 3), np.uint8), size)
    corners = np.array([[0, 1], [0, 0], [1, 0], [1, 1]]) * (width_m, height_m)
    return Scene(image, LocalFrame(-70.6, -33.4).to_lonlat(corners))


def test_the_radar_always_shares_a_cameras_ground_heading_and_scale():
    camera, radar, _ = fleet(town())
    for t_s in LAP * 3:
        (a, _, _), (b, _, _), _ = transform_between(camera.view(t_s), radar.view(t_s))
        assert overlap(camera.view(t_s), radar.view(t_s)) > 0.7
        assert abs(np.degrees(np.arctan2(b, a))) < 10
        assert radar.view(t_s).gsd_m == pytest.approx(camera.view(t_s).gsd_m, rel=0.1)


def test_one_lap_covers_the_town():
    seen = shapely.union_all([ground(town(), drone.view(t_s)) for drone in fleet(town()) for t_s in LAP])
    assert shapely.contains(seen, town().buildings).mean() > 0.9


@pytest.mark.parametrize("extent_m", [(630, 540), (100, 300), (4000, 4000)])
def test_frames_stay_over_a_scene_of_any_shape(extent_m):
    scene = own_scene(*extent_m)
    whole = ground(scene, scene.view)
    for drone in fleet(scene, count=4):
        assert all(whole.contains(ground(scene, drone.view(t_s))) for t_s in LAP[::2])
        assert drone.view(0).problem() == ""


def test_a_users_scene_is_imaged_both_ways_and_repeatably():
    scene = own_scene(210, 180)
    camera, radar, _ = (drone.capture(7.25) for drone in fleet(scene, seed=4))
    pixels = np.mgrid[20:640:40, 20:480:40].reshape(2, -1).T
    columns, rows = scene.view.to_pixels(camera.view.to_lonlat(pixels)).round().astype(int).T
    gains = camera.image[pixels[:, 1], pixels[:, 0]] / scene.layers.optical[rows, columns]
    assert gains.std() < 0.05
    assert (radar.image.shape, radar.image.dtype, radar.image.all()) == ((480, 640), np.uint16, True)
    for first, again in zip((camera, radar), fleet(scene, seed=4, count=2), strict=True):
        assert np.array_equal(first.image, again.capture(7.25).image)
        assert first.readings == again.readings(7.25)


def test_the_readings_place_each_frame_within_the_gps_error():
    scene = own_scene(630, 540)
    for drone in fleet(scene):
        capture, telemetry = drone.capture(13.0), Telemetry()
        if drone.sensor == "sar":
            telemetry.add_sar_footprint(footprint_json(10**9, capture.footprint))
            _, view, _ = telemetry.sar_view(10**9, capture.image)
        else:
            telemetry.add_fix(10**9, capture.readings.lon, capture.readings.lat)
            telemetry.add_attitude(10**9, capture.readings.quaternion)
            telemetry.add_relative_altitude(capture.readings.relative_altitude_m)
            telemetry.set_camera_info(*drone.camera.size, drone.camera.matrix)
            view, _ = telemetry.optical_view(10**9, drone.camera.size)
        assert 0.3 < ground(scene, view).hausdorff_distance(ground(scene, capture.view)) < 5


def test_a_tiny_scene_is_refused():
    with pytest.raises(InputError, match="20×20 m"):
        own_scene(20, 20)
