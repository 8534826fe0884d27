import numpy as np
import pytest
from inputs.ros_messages import base_telemetry, compressed, raw, write_bag
from scenes import GROUND, blocks

from uav_fusion import InputError
from uav_fusion.inputs.bag_frames import bag_frames
from uav_fusion.settings.geometry import GeometrySettings

IMAGE = blocks(0, (640, 480))


def read(path, remap=None):
    problems = []
    return [frame for frame, _ in bag_frames(path, GeometrySettings(), problems.append, remap)], problems


def test_poses_are_interpolated_and_ids_repeat(tmp_path):
    rows = [
        ("/a/optical/image_raw", 10.25, raw(IMAGE, stamp_s=10.25)),
        ("/b/sar/image_raw", 10, raw(IMAGE, "?")),
    ]
    for stamp_s, east_m in ((10, 0.0), (10.5, 8.0)):
        lon, lat = GROUND.to_lonlat(np.array([[east_m, 0]]))[0]
        rows += [
            (f"/a/{name}", stamp_s, message) for name, message in base_telemetry(stamp_s, lon, lat).items()
        ]
    (frame,), (problem,) = read(write_bag(tmp_path / "bag", rows))
    assert np.allclose(GROUND.to_metres(frame.info.view.footprint()).mean(axis=0), (4, 0), atol=0.05)
    assert "unknown image encoding" in problem
    assert read(tmp_path / "bag")[0][0].info.id == frame.info.id


def test_foreign_names_are_found_by_type(tmp_path):
    rows = [(f"/mav/{n}", 1, message) for n, message in enumerate(base_telemetry(1).values())]
    rows += [("/cam", 1, raw(IMAGE)), ("/cam/compressed", 1, compressed(IMAGE))]
    (frame,), _ = read(write_bag(tmp_path / "bag", rows), {"/mav/2": "/drone/relative_altitude"})
    assert frame.info.view.gsd_m == pytest.approx(0.2, rel=0.01)


def test_several_cameras_print_the_choices_ready_to_paste(tmp_path):
    path = write_bag(
        tmp_path / "bag", [(topic, 1, compressed(IMAGE)) for topic in ("/l/compressed", "/r/compressed")]
    )
    with pytest.raises(InputError, match="--remap /r:=/drone2/optical/image_raw"):
        read(path)
    assert [frame.info.id.drone for frame in read(path, {"/r": "/drone2/optical/image_raw"})[0]] == ["drone2"]


def test_a_bag_with_no_images_lists_its_topics(tmp_path):
    with pytest.raises(InputError, match=r"no images.*/fix \(sensor_msgs/msg/NavSatFix\)"):
        read(write_bag(tmp_path / "bag", [("/fix", 1, base_telemetry(1)["gps/fix"])]))
