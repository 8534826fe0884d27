import numpy as np
import pyproj
import pytest

from uav_fusion import InputError
from uav_fusion.inputs.control_points import ControlMark, read_control_points
from uav_fusion.inputs.crs_names import crs_of
from uav_fusion.inputs.survey_table import MAX_BYTES

CRS = "WGS84 UTM 32N\n"
ROWS = """\
680800.25 5237900.5 612.5 100.5 200.25 a.jpg gate
680850.75 5237950.5 NaN 10.5 20.5 a.jpg
680800.25 5237900.5 612.5 300.5 400.5 b.jpg gate
"""
ROW = "680800.25 5237900.5 612.5 100.5 200.25 a.jpg\n"
HEADER = "geo_x geo_y geo_z im_x im_y image_name gcp_name\n"


def read(tmp_path, text):
    path = tmp_path / "gcp_list.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_control_points(path)


def each_row(change):
    return "".join(change(row.split()) + "\n" for row in ROWS.splitlines())


@pytest.mark.parametrize(
    "text",
    [
        CRS + ROWS,
        *((CRS + ROWS).replace(" ", separator) for separator in (",", ";", "\t", ", ", "   ", " \t")),
        *(
            CRS + ROWS.replace(" ", separator).replace(".", ",").replace(",jpg", ".jpg")
            for separator in " ;\t"
        ),
        "\ufeff" + (CRS + ROWS).replace("\n", "\r\n"),
        "# the survey\n\nEPSG:32632\n;;;\n" + ROWS.replace("\n", " # checked\n\n"),
        "+proj=utm +zone=32 +ellps=WGS84 +towgs84=0,0,0 +units=m\n" + ROWS,
        CRS + HEADER + ROWS,
        HEADER + CRS + ROWS,
        '"epsg:32632",,,,,,\n' + each_row(lambda row: ",".join(f'"{field}"' for field in row) + ",,"),
        CRS
        + "Northing (m);Easting (m);Height;px;py;Photo;Name\n"
        + each_row(lambda row: ";".join([row[1], row[0], *row[2:]])),
    ],
)
def test_each_way_to_write_the_file_reads_the_same(tmp_path, text):
    gate, other = read(tmp_path, text)
    lonlat = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(680800.25, 5237900.5)
    assert (gate.lon, gate.lat) == pytest.approx(lonlat, abs=1e-8)
    assert (gate.name, gate.height_m, other.name, other.height_m) == ("gate", 612.5, "point 1", None)
    marks = [(mark.photo, mark.x_px, mark.y_px) for mark in gate.marks]
    assert marks == [("a.jpg", 100.5, 200.25), ("b.jpg", 300.5, 400.5)]


@pytest.mark.parametrize(
    ("separator", "name"), [(",", "a b.jpg"), ("\t", "a b.jpg"), (" ", '"a b.jpg"'), (" ", "a b.jpg")]
)
def test_a_name_may_hold_spaces(tmp_path, separator, name):
    (point,) = read(tmp_path, CRS + "\n" + separator.join([*ROW.split()[:5], name, "gate"]))
    assert (point.name, point.marks) == ("gate", (ControlMark("a b.jpg", 100.5, 200.25, 3),))


def test_names_are_unique_and_a_repeated_row_counts_once(tmp_path):
    points = read(tmp_path, CRS + ROWS + ROW + "680700.5 5237900.5 600 1 2 c.jpg gate")
    assert [(point.name, len(point.marks)) for point in points] == [
        ("gate", 2),
        ("point 1", 1),
        ("gate (row 6)", 1),
    ]


@pytest.mark.parametrize(
    ("crs", "height_m"), [("EPSG:2263", 304.8006), ("EPSG:2263+6360", 304.8006), ("EPSG:2263+5703", 1000)]
)
def test_heights_in_feet_become_metres(tmp_path, crs, height_m):
    (point,) = read(tmp_path, f"{crs}\n984250 200000 1000 1 2 a.jpg")
    assert (point.lon, point.height_m) == pytest.approx((-74, height_m), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (CRS, "row 1: .*no rows"),
        (ROWS, "row 1: the first row must name the CRS"),
        ("EPSG:99999\n" + ROWS, "row 1: 'EPSG:99999' is not a known CRS"),
        (CRS + ROW + "680800.25 5237900.5 612.5 a.jpg", "row 3: it has 4 columns"),
        (CRS + ROW.replace("612.5", "6l2.5"), "row 2: z is '6l2.5'"),
        (CRS + ROW + ROW.replace("680800.25", "#REF!"), "row 3: x is '#REF!'"),
        (CRS + ROW.replace("612.5", "1e999"), "row 2: z is '1e999'"),
        (CRS + ROW.replace("612.5", "-9999"), "row 2: a height of -9999 m"),
        (CRS + ROW.replace("100.5", "-40"), "row 2: pixel"),
        (CRS + ROW.replace("100.5", "1,005"), "row 2: '1,005' has a comma"),
        (CRS + ROW.replace(" ", ",").replace(".", ",", 5), "row 2: commas seem to mark both"),
        (CRS + ROW + ROW.replace("100.5", "900"), "row 3: row 2 marks the same point elsewhere"),
        (CRS + "5237900.5 680800.25 612.5 1 2 a.jpg", "row 2: .* swapped; the easting"),
        ("EPSG:4326\n24.68 120.95 60 1 2 a.jpg", "row 2: .* swapped; the longitude"),
        (CRS + "11.39 47.27 612.5 1 2 a.jpg", "row 2: .* look like degrees"),
        ("EPSG:4326\n" + ROW, "row 2: .* not a possible position"),
        (CRS + ROW * 3 + "9e8 1e30 0 1 2 a.jpg\n" + ROW, "row 5: .* not a possible position"),
        ((CRS + ROWS).encode("utf-16"), "row 1: this is not UTF-8"),
        pytest.param(b" " * (MAX_BYTES + 1), "limit of 8 MB", id="large"),
    ],
)
def test_a_malformed_file_gets_one_line(tmp_path, capfd, text, message):
    with pytest.raises(InputError, match=rf"gcp_list\.txt.*{message}") as caught:
        read(tmp_path, text)
    assert "\n" not in str(caught.value)
    assert capfd.readouterr().err == ""


def test_any_damage_gives_points_or_an_input_error(tmp_path):
    rng, sound, outcomes = np.random.default_rng(0), np.frombuffer((CRS + ROWS).encode(), np.uint8), set()
    for _ in range(150):
        data = sound.copy()
        data[rng.integers(0, len(data), 2)] = rng.choice(list(b'",;\t\n#e9- '), 2)
        try:
            outcomes.add(bool(read(tmp_path, data.tobytes())))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("name", "epsg"),
    [
        ("epsg:27700", 27700),
        ("27700", 27700),
        ("wgs84 utm 5s", 32705),
        ("WGS 84 / UTM zone 32N", 32632),
        (pyproj.CRS(2056).to_wkt(), 2056),
    ],
    ids=range(5),
)
def test_names_of_a_crs(name, epsg):
    assert crs_of(name).to_epsg() == epsg


@pytest.mark.parametrize("name", ["", "utm", "WGS84 UTM 61N", "EPSG:4978", "EPSG:5703", "+proj=nonsense"])
def test_an_unknown_or_unusable_crs_is_refused(name):
    with pytest.raises(InputError):
        crs_of(name)


@pytest.mark.parametrize(
    ("survey", "count", "lonlat"),
    [("sheffield_cross", 5, (-82.698, 28.042)), ("swindale_north", 12, (-2.752, 54.510))],
)
def test_real_files(dev_data, survey, count, lonlat):
    points = read_control_points(dev_data / "surveys" / survey / "gcp_list.txt")
    assert (len(points), sum(len(point.marks) for point in points)) == (count, 25)
    assert np.allclose([(point.lon, point.lat) for point in points], lonlat, atol=0.003, rtol=0)
