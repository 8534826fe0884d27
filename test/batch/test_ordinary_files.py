"""Cards and rasters as people have them give the map that clean ones do."""

import json

import cv2
import numpy as np
import pytest
import rasterio
import shapely
from mapping.surveys import GSD_M, HALF_M, HOUSES, Suburb, picture_of, save_flight
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from scenes import radar_of

from uav_fusion.batch.map_inputs import InputHints, MapInputs
from uav_fusion.cli import main
from uav_fusion.geo import LocalFrame
from uav_fusion.imaging.files import read_image
from uav_fusion.inputs.geotiff_frames import GeoTiffFrames
from uav_fusion.mapping import flown_tracks, read_mission
from uav_fusion.settings.offline import OfflineSettings

PICTURE, SUBURB = picture_of(HOUSES), Suburb()
GRID = rasterio.Affine(GSD_M, 0, -HALF_M, 0, -GSD_M, HALF_M)
# The antimeridian runs through a house here.
FIJI, ICELAND = LocalFrame(180 - 30 / 106_500, -17), LocalFrame(-21.9, 64.1)


def save(path, pixels, **place):
    planes = np.moveaxis(np.atleast_3d(pixels), 2, 0)
    with rasterio.open(
        path, "w", "GTiff", *pixels.shape[1::-1], len(planes), dtype=pixels.dtype, **place
    ) as file:
        file.write(planes)
    return path


def sampled(metres):
    lookup = ((metres * (1, -1) + HALF_M) / GSD_M - 0.5).astype(np.float32)
    return cv2.remap(PICTURE, lookup, None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT)


def pixel_centres(width, height):
    return np.indices((height, width))[::-1].transpose(1, 2, 0) + 0.5


def in_degrees(path, plane):
    step = GSD_M / 111_300
    width = round(300 / GSD_M / np.cos(np.radians(plane.lat)))
    corner = plane.lon - width / 2 * step, plane.lat + 375 * step
    lonlat = pixel_centres(width, 750) * (step, -step) + corner
    grid = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    pixels = sampled(plane.to_metres(lonlat.reshape(-1, 2)).reshape(lonlat.shape))
    return save(path, pixels, crs="EPSG:4326", transform=grid)


def in_slant_range(path, plane):
    def metres(pixels):
        ranges_m = np.interp(pixels[..., 0], (0, 600), np.hypot(150, (120, 420)))
        return np.stack([np.sqrt(ranges_m**2 - 150**2) - 270, 150 - pixels[..., 1] / 2], -1)

    knots = np.mgrid[0:600:13j, 0:600:7j].reshape(2, -1).T
    points = [
        GroundControlPoint(v, u, *at)
        for (u, v), at in zip(knots, plane.to_lonlat(metres(knots)), strict=True)
    ]
    return save(path, sampled(metres(pixel_centres(600, 600))), crs="EPSG:4326", gcps=points)


def with_rpcs(path, plane):
    scales = np.abs(plane.to_lonlat((150, 150))[0] - (plane.lon, plane.lat))
    one, by_lon, by_lat = np.eye(20)[:3].tolist()
    south = [-each for each in by_lat]
    rpcs = RPC(
        40, 100, plane.lat, scales[1], one, south, 299.5, 300, plane.lon, scales[0], one, by_lon, 399.5, 400
    )
    lonlat = (pixel_centres(800, 600) / (400, 300) - 1) * scales * (1, -1) + (plane.lon, plane.lat)
    return save(path, sampled(plane.to_metres(lonlat.reshape(-1, 2)).reshape(lonlat.shape)), rpcs=rpcs)


def with_world_file(path, plane):
    Image.fromarray(PICTURE).save(path := path.with_suffix(".png"))
    np.savetxt(
        path.with_suffix(".PGW"), [GSD_M, 0, 0, -GSD_M, GSD_M / 2 - HALF_M, HALF_M - GSD_M / 2], "%.3f"
    )
    path.with_suffix(".prj").write_text(rasterio.CRS.from_proj4(plane.crs).to_wkt(), encoding="utf-8-sig")
    return path


KINDS = [
    (in_degrees, ICELAND),
    (in_degrees, FIJI),
    (in_slant_range, ICELAND),
    (in_slant_range, FIJI),
    (with_rpcs, ICELAND),
    (with_world_file, FIJI),
]


@pytest.mark.parametrize(("write", "plane"), KINDS)
def test_each_piece_shows_its_ground_in_square_pixels(tmp_path, write, plane):
    pieces = GeoTiffFrames(write(tmp_path / "a.tif", plane), "optical")
    for number in range(len(pieces.boxes)):
        frame = pieces.frame(number)
        metres = plane.to_metres(
            frame.info.view.to_lonlat(pixel_centres(*frame.info.size).reshape(-1, 2) - 0.5)
        )
        truth, seen = sampled(metres.reshape(*frame.image.shape[:2], 2)), frame.image.any(axis=2)
        assert seen.mean() > 0.97
        assert np.abs(truth[seen] - frame.image[seen].astype(int)).mean() < 3
        width_m, height_m = np.ptp(metres, axis=0) / frame.info.size
        assert width_m == pytest.approx(height_m, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("write", "plane"), KINDS[1::2])
def test_detect_puts_the_houses_on_the_globe_and_none_round_it(tmp_path, write, plane):
    assert (
        main(["detect", str(write(tmp_path / "a.tif", plane)), "--out", str(tmp_path), "--method", "rules"])
        == 0
    )
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    parts = shapely.get_parts([shapely.geometry.shape(f["geometry"]) for f in features])
    assert np.abs(shapely.bounds(parts)[:, ::2]).max() == 180
    assert np.diff(shapely.bounds(parts)[:, ::2]).max() < 0.01
    found, houses = shapely.union_all(Suburb(plane).shapes(features)), shapely.union_all(HOUSES)
    assert found.intersection(houses).area > 0.7 * houses.area


def test_a_site_grid_or_a_lone_world_file_gives_pixels_and_says_so(tmp_path, capsys):
    feet = 'LOCAL_CS["Site",UNIT["foot",0.3048]]'
    site = save(
        tmp_path / "site.tif", PICTURE[:200, :200], crs=feet, transform=rasterio.Affine(1, 0, 5, 0, -1, 9)
    )
    lone = with_world_file(tmp_path / "lone.tif", ICELAND)
    lone.with_suffix(".prj").unlink()
    assert main(["detect", str(site), str(lone), "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "site.geojson").read_text())["gsd_m"] == 0.3048
    said = capsys.readouterr().err
    assert "local grid" in said and "lone.PGW was not used" in said
    assert main(["map", str(site), "--out", str(tmp_path / "map")]) == 2
    assert "local grid" in capsys.readouterr().err
    with_world_file(lone, ICELAND).with_suffix(".PGW").write_text("")
    assert main(["detect", str(lone), "--out", str(tmp_path / "again")]) == 0
    assert "does not hold six numbers" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, {"compress": "jpeg", "photometric": "ycbcr", "tiled": True}])
def test_a_white_collar_is_no_data_and_a_white_roof_is_not(tmp_path, options):
    picture, outside = PICTURE.copy(), np.add.outer(np.arange(800), np.arange(800)) > 1100
    picture[outside] = picture[300:340, 300:340] = picture[:20, 100:140] = 255
    blank = ~read_image(
        save(tmp_path / "a.tif", picture, crs=ICELAND.crs, transform=GRID, **options)
    ).pixels.any(2)
    assert blank[outside].mean() > 0.999
    assert blank[~outside].mean() < 0.01
    assert not blank[:340, :340].any()


@pytest.mark.slow
def test_change_compares_oblong_pixels_with_square_ones(tmp_path):
    before = save(tmp_path / "a.tif", picture_of(HOUSES[:5] + HOUSES[6:]), crs=ICELAND.crs, transform=GRID)
    after = in_degrees(tmp_path / "b.tif", ICELAND)
    assert main(["change", str(before), str(after), "--out", str(tmp_path)]) == 0
    (found,) = Suburb(ICELAND).shapes(
        json.loads((tmp_path / "changes.geojson").read_text())["features"], "change"
    )
    assert found.centroid.distance(HOUSES[5].centroid) < 1.5
    assert cv2.imread(str(tmp_path / "mask.png"), 0).shape == read_image(after).pixels.shape[:2]


@pytest.mark.slow
def test_a_later_geotiff_says_that_it_needs_a_flight_and_with_one_shows_its_changes(tmp_path, capsys):
    def mapped(name, houses, *words):
        path = save(tmp_path / f"{name}.tif", picture_of(houses), crs=ICELAND.crs, transform=GRID)
        assert main(["map", str(path), "--no-second-look", *words, str(tmp_path / "out")]) == 0
        return capsys.readouterr()

    mapped("first", HOUSES, "--out")
    assert "give it a --flight NAME" in mapped("second", HOUSES, "--into").err
    printed = mapped("third", HOUSES[:5] + HOUSES[6:], "--flight", "later", "--into")
    assert "--flight" not in printed.err
    assert "1 changes" in printed.out
    with read_mission(tmp_path / "out") as mission:
        assert flown_tracks(mission) == []


def test_grey_is_radar_only_if_speckled_and_a_flag_overrules_that(tmp_path, capsys):
    grey = cv2.GaussianBlur(PICTURE[..., 0] // 64 * 60 + 20, (0, 0), 2)
    paths = [
        save(tmp_path / name, pixels, crs=ICELAND.crs, transform=GRID)
        for name, pixels in (("grey.tif", grey), ("radar.tif", radar_of(PICTURE)))
    ]

    def kinds(**given):
        found = MapInputs(paths, OfflineSettings(), InputHints(kinds=given)).report.inputs
        return [each["kind"].split()[0] for each in found]

    assert kinds() == ["optical", "sar"]
    assert kinds(**{"grey.tif": "sar"}) == kinds(**{"": "sar"}) == ["sar", "sar"]
    assert main(["map", *map(str, paths), "--kind", "typo.tif=sar", "--out", str(tmp_path / "out")]) == 2
    assert "typo.tif" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("tagged_m", [-40, 4, 35, 220])
def test_a_flight_above_or_below_its_take_off_keeps_its_scale_and_is_no_fault(tmp_path, capsys, tagged_m):
    places = [(east, north) for east in (-25, 25) for north in (-50, -15, 20, 55)]
    shots = [SUBURB.shot(SUBURB.view(*at), SUBURB.view(*at, height_m=tagged_m)) for at in places]
    assert (
        main(
            [
                "map",
                str(save_flight(tmp_path / "a", shots)),
                "--out",
                str(tmp_path / "out"),
                "--no-find-objects",
            ]
        )
        == 0
    )
    frames = json.loads((tmp_path / "out/frames.geojson").read_text())["features"]
    for frame, shot in zip(frames, shots, strict=True):
        corners = SUBURB.plane.to_metres([*frame["geometry"]["coordinates"][0][:4], *shot.truth.footprint()])
        assert np.abs(corners[:4] - corners[4:]).max() < 1.5
    assert "wrong" not in capsys.readouterr().err
