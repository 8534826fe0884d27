import pickle

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio import Affine
from scipy.ndimage import gaussian_filter

from uav_fusion import InputError
from uav_fusion.inputs.dem import Dem, is_height_raster

EPSG, EAST, NORTH = 32632, 680_000, 5_238_000


def hills(east, north):
    return 600 + 0.05 * (north - NORTH) + 20 * np.sin((east - EAST) / 90) * np.cos((north - NORTH) / 120)


def grid_of(crs, pixel, side, turn_deg=0):
    centre = pyproj.Transformer.from_crs(EPSG, crs, always_xy=True).transform(EAST, NORTH)
    turn = np.reshape(Affine.rotation(turn_deg), (3, 3))[:2, :2] * (pixel, -pixel)
    return np.column_stack([turn, centre - turn @ (side / 2, side / 2)])


def write(path, values, pixel=10, crs=f"EPSG:{EPSG}", turn_deg=0, nodata=None, **properties):
    bands = values.reshape(-1, *values.shape[-2:])
    grid = Affine(*grid_of(crs or EPSG, pixel, bands.shape[1], turn_deg).ravel())
    with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], crs, grid, bands.dtype, nodata) as dataset:
        dataset.write(bands)
        for name, value in properties.items():
            setattr(dataset, name, [value])
    return path


def sampled(pixel=10, crs=f"EPSG:{EPSG}", turn_deg=0, side=100):
    rows, columns = np.indices((side, side)) + 0.5
    places = np.tensordot(grid_of(crs, pixel, side, turn_deg), [columns, rows, np.ones_like(rows)], 1)
    return np.float32(hills(*pyproj.Transformer.from_crs(crs, EPSG, always_xy=True).transform(*places)))


def error_m(dem, step_m=5):
    rows, columns = np.indices((30, 40))
    found = dem.heights(EPSG, EAST - 103, NORTH - 71, step_m, (30, 40))
    assert found.dtype == np.float32
    return found - hills(EAST - 103 + step_m * columns, NORTH - 71 + step_m * rows)


@pytest.mark.parametrize(
    ("pixel", "crs", "turn_deg", "side", "gsd_m"),
    [
        (30, "EPSG:32632", 0, 40, 30),
        (1e-4, "EPSG:4326", 0, 100, 9.2),
        (1e-4, "EPSG:4326+3855", 0, 100, 9.2),
        (10, "EPSG:31254", 25, 100, 10),
        (2, "EPSG:32633", 0, 200, 2),
        (0.3, "EPSG:32632", 0, 900, 0.3),
    ],
)
def test_any_grid_gives_the_heights_at_the_nodes(tmp_path, pixel, crs, turn_deg, side, gsd_m):
    path = write(tmp_path / "a.tif", sampled(pixel, crs, turn_deg, side), pixel, crs, turn_deg)
    dem = pickle.loads(pickle.dumps(Dem(path)))
    assert dem.gsd_m == pytest.approx(gsd_m, rel=0.01)
    assert np.abs(error_m(dem)).max() < 0.1


@pytest.mark.parametrize(
    ("pixel", "crs"), [(3e-4, "EPSG:4326"), (4, "EPSG:31254"), (1, "EPSG:32633"), (0.3, "EPSG:32632")]
)
def test_neighbouring_requests_agree_even_on_noise_and_at_the_edge(tmp_path, pixel, crs):
    noise = np.random.default_rng(0).normal(600, 5, (300, 300)).astype(np.float32)
    noise[140:150, 130:170] = np.nan
    dem = Dem(write(tmp_path / "a.tif", noise, pixel, crs))
    whole = dem.heights(EPSG, EAST - 200, NORTH - 200, 5, (80, 80))
    for row, column, rows, columns in [(0, 0, 41, 41), (40, 40, 40, 40), (37, 5, 1, 70), (44, 43, 1, 1)]:
        part = dem.heights(EPSG, EAST - 200 + 5 * column, NORTH - 200 + 5 * row, 5, (rows, columns))
        np.testing.assert_allclose(part, whole[row : row + rows, column : column + columns], atol=0.01)


def test_a_fine_dem_is_averaged(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1, (300, 300)).astype(np.float32)
    assert error_m(Dem(write(tmp_path / "a.tif", sampled(1, side=300) + noise, 1))).std() < 0.25


@pytest.mark.parametrize(
    ("mark", "declared"), [(0, 0), (np.nan, None), (-9999, None), (-32768, None), (-3.4e38, None)]
)
def test_no_data_is_nan_and_does_not_bleed(tmp_path, mark, declared):
    values = sampled()
    values[:, 50:] = mark
    errors_m = error_m(Dem(write(tmp_path / "a.tif", values, nodata=declared)))
    assert np.abs(errors_m[:, :21]).max() < 1.5
    assert np.isnan(errors_m[:, 21:]).all()


def test_there_is_nothing_beyond_the_dem(tmp_path):
    dem = Dem(write(tmp_path / "a.tif", sampled()))
    assert np.isfinite(dem.heights(EPSG, EAST + 483, NORTH, 10, (1, 4))).tolist() == [
        [True, True, False, False]
    ]
    for epsg in (32633, 32747, 32660):
        assert np.isnan(dem.heights(epsg, EAST, NORTH, 10, (3, 4))).all()


def test_scale_offset_and_feet(tmp_path):
    packed = ((sampled() - 500) * 100).round().astype(np.int16)
    for path in (
        write(tmp_path / "a.tif", packed, scales=0.01, offsets=500),
        write(tmp_path / "b.tif", sampled() / 0.3048, units="ft"),
        write(tmp_path / "c.tif", sampled() / 0.3048006, crs="EPSG:32632+6360"),
    ):
        assert np.abs(error_m(Dem(path))).max() < 0.05


def test_what_is_no_dem_is_refused(tmp_path):
    (tmp_path / "text.tif").write_text("not a raster")
    for path, cause in (
        (tmp_path / "text.tif", "cannot be read"),
        (tmp_path / "missing.tif", "cannot be read"),
        (write(tmp_path / "colour.tif", np.ones((3, 9, 9), np.uint8)), "one band"),
        (write(tmp_path / "nowhere.tif", sampled(), crs=None), "not georeferenced"),
    ):
        with pytest.raises(InputError, match=cause):
            Dem(path)
        assert not is_height_raster(path)


def test_heights_are_told_from_pictures_by_their_pixels(tmp_path):
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 1, (100, 100))
    fields = np.kron(rng.uniform(0.02, 0.3, (10, 10)), np.ones((10, 10)))
    power = fields * rng.gamma(4, 1 / 4, fields.shape)
    heights = [
        (sampled(), 10),
        (sampled() - 1000, 10),
        (sampled(10, side=20), 10),
        (np.int16(sampled(30) + noise), 30),
        (np.int16(12 + 1.5 * noise), 30),
        (np.int16(sampled() / 20), 10),
        (np.int16(sampled() / 20 - 30), 10),
        (np.full((50, 50), 40, np.int16), 30),
        (np.float32(sampled(1) + 8 * (fields > 0.2) + 0.05 * noise), 1),
    ]
    pictures = [
        *(
            (np.float32(form), 10)
            for p in (power, gaussian_filter(power, 2))
            for form in (p, p**0.5, 10 * np.log10(p))
        ),
        (np.uint16(500 * power**0.5), 10),
        (np.uint16(500 * gaussian_filter(power, 2) ** 0.5), 10),
        (np.float32(20 + 50 * gaussian_filter(fields, 1) + 0.1 * noise), 0.1),
        (np.uint16(29_000 + 5000 * gaussian_filter(fields, 1)), 0.5),
        (np.uint8(sampled() - 500), 10),
    ]
    for cases, expected in ((heights, True), (pictures, False)):
        found = [is_height_raster(write(tmp_path / "a.tif", *case)) for case in cases]
        assert found == [expected] * len(cases)
    assert not is_height_raster(write(tmp_path / "dem.tif", np.float32(10 * np.log10(power))))


def test_of_the_real_rasters_only_the_dsm_holds_heights(dev_data, tmp_path):
    dsm, paths = dev_data / "surveys/tuniu/reference/dsm.tif", sorted(dev_data.rglob("*.tif*"))
    assert [path for path in paths if is_height_raster(path)] == [dsm]
    for path in (dev_data / "sar_water").rglob("*.tif"):
        with rasterio.open(path) as dataset:
            despeckled = gaussian_filter(dataset.read(1), 2)
        assert not is_height_raster(write(tmp_path / "a.tif", despeckled, Dem(path).gsd_m)), path


def test_a_real_dsm_is_given_back_at_its_own_pixels(dev_data):
    path = dev_data / "surveys/tuniu/reference/dsm.tif"
    with rasterio.open(path) as dataset:
        values, (west, south) = dataset.read(1), dataset.xy(dataset.height - 1, 0)
    np.testing.assert_allclose(
        Dem(path).heights(32651, west, south, 0.8, values.shape), values[::-1], atol=0.01
    )
