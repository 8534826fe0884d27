import numpy as np
import pytest
from mapping.surveys import save_photo
from PIL import Image

from uav_fusion import InputError
from uav_fusion.geo import camera_rotation
from uav_fusion.inputs.photo_names import photo_key
from uav_fusion.inputs.photo_positions import read_photo_positions
from uav_fusion.inputs.photos import read_photos
from uav_fusion.settings.geometry import GeometrySettings

GREY, HERE = np.full((24, 32, 3), 128, np.uint8), (11.39, 47.27)


def read(folder, rows):
    (folder / "geo.txt").write_text(f"EPSG:4326\n{rows}", encoding="utf-8")
    return read_photo_positions(folder / "geo.txt")


def poses(folder, rows):
    files = [path for path in folder.rglob("*") if path.is_file()]
    found = read_photos(folder, files, "a", GeometrySettings(), read(folder, rows))
    return found.positioned, {photo.info.name: photo.info.view.pose for photo in found.photos}


def test_spellings_of_a_name_share_a_key():
    assert photo_key("D:\\Flug\\BRÜCKE 1.JPG") == photo_key("x/bru\u0308cke 1.jpg") == "brücke 1.jpg"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("a.jpg 11.5 47.25", (None, None, None)),
        ("a.jpg;11,5;47,25;700,5;", (700.5, None, None)),
        ("a.jpg 11.5 47.25 700.5 0 0 0 0.02 0.05 fixed", (700.5, None, (0.02, 0.05))),
        ("a.jpg,11.5,47.25,,,,,0.02,0.05", (None, None, (0.02, 0.05))),
        ("a.jpg\t11.5\t47.25\tnan\t40\t2\t-1\t0\t0", (None, (40, 2, -1), None)),
        ("name,latitude,longitude,altitude\na.jpg,47.25,11.5,700.5", (700.5, None, None)),
    ],
)
def test_the_optional_columns(tmp_path, row, expected):
    (position,) = read(tmp_path, row)
    assert (position.photo, position.lon, position.lat) == ("a.jpg", 11.5, 47.25)
    assert (position.altitude_m, position.angles_deg, position.sigmas_m) == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a.jpg 11.5", "row 2: it has 2 columns"),
        ("a.jpg east north\nb.jpg 11.5 47.25", "row 2: x is 'east'"),
        ("a.jpg 0 0 0", "row 2: .* not a possible position"),
        ("a.jpg,11,5,47,25", "row 2: commas seem to mark both"),
        ("a.jpg 11.5 47.25 700 4000 0 0", "row 2: yaw 4000"),
        ("a.jpg 11.5 47.25\nA.JPG 11.6 47.25", "row 3: row 2 gives another position"),
        ("a.jpg 47.27 11.39", "row 2: by the photo's own GPS, x and y are swapped"),
    ],
)
def test_a_malformed_row_is_named(tmp_path, rows, message):
    save_photo(tmp_path / "a.jpg", GREY, HERE)
    with pytest.raises(InputError, match=message):
        poses(tmp_path, rows)


def test_positions_replace_tags_and_stand_in_for_missing_ones(tmp_path):
    rtk = {"RtkStdLon": 0.02, "RtkStdLat": 0.02, "RtkStdHgt": 0.04, "AbsoluteAltitude": 650}
    for name in ("moved.jpg", "same.jpg", "left.jpg"):
        save_photo(tmp_path / name, GREY, HERE, rtk | {"RelativeAltitude": 80})
    Image.fromarray(GREY).save(tmp_path / "bare.png")
    rows = "images/MOVED.JPG 11.3901 47.27\nsame.jpg 11.39 47.27 601\nbare.png 11.3902 47.27 602\nx.jpg 11 47"
    count, found = poses(tmp_path, rows)
    assert count == 3
    assert {
        name: (round(p.lon, 6), p.height_m, p.altitude_m, bool(p.sigmas_m)) for name, p in found.items()
    } == {
        "moved.jpg": (11.3901, 80, 650, False),
        "same.jpg": (11.39, 80, 601, True),
        "left.jpg": (11.39, 80, 650, True),
        "bare.png": (11.3902, None, 602, False),
    }


@pytest.mark.parametrize("pitch", [20, -70])
def test_angles_are_the_sensors_in_either_convention(tmp_path, pitch):
    save_photo(tmp_path / "a.jpg", GREY)
    save_photo(tmp_path / "b.jpg", GREY, top={0x112: 6})
    save_photo(
        tmp_path / "c.jpg", GREY, HERE, {"GimbalYawDegree": 40, "GimbalPitchDegree": -70}, top={0x112: 6}
    )
    _, found = poses(tmp_path, "".join(f"{name}.jpg 11.39 47.27 600 40 {pitch} 0\n" for name in "ab"))
    assert found["a.jpg"].told == {"heading", "tilt"}
    assert np.allclose(found["a.jpg"].rotation, camera_rotation(40, -70))
    assert np.allclose(found["b.jpg"].rotation, found["c.jpg"].rotation)


def test_folders_tell_namesakes_apart(tmp_path):
    for folder in ("one", "two"):
        save_photo(tmp_path / folder / "a.jpg", GREY)
    _, found = poses(tmp_path, "C:\\x\\Two\\a.jpg 11.2 47\none/a.jpg 11.1 47\nthree/a.jpg 11.3 47")
    assert (found["one/a.jpg"].lon, found["two/a.jpg"].lon) == (11.1, 11.2)
    with pytest.raises(InputError, match=r"row 2: it could mean one/a\.jpg or two/a\.jpg"):
        poses(tmp_path, "a.jpg 11.1 47")


def test_the_leap_filter_judges_the_files_positions(tmp_path):
    for second in range(5):
        save_photo(
            tmp_path / f"{second}.jpg", GREY, (11.39 + 0.0003 * second + (second == 0), 47.27), second=second
        )
    _, found = poses(tmp_path, "0.jpg 11.39 47.27\n4.jpg 12.39 47.27")
    assert [pose.lat for pose in found.values()] == pytest.approx([*[47.27] * 4, 0])


def test_a_real_file_agrees_with_its_photos(dev_data):
    folder = dev_data / "surveys/swindale_north"
    tagged, positioned = (
        read_photos(folder, folder.iterdir(), "a", GeometrySettings(), positions)
        for positions in (None, read_photo_positions(folder / "geo.txt"))
    )
    assert (tagged.positioned, positioned.positioned) == (0, 43)
    for one, other in zip(tagged.photos, positioned.photos, strict=True):
        first, second = one.info.view.pose, other.info.view.pose
        assert (first.lon, first.lat) == pytest.approx((second.lon, second.lat), abs=1e-6)
        assert first.altitude_m == pytest.approx(second.altitude_m, abs=0.02)
