import re

import cv2
import numpy as np
import pytest
import rasterio
from PIL import Image

from uav_fusion import InputError
from uav_fusion.cli import main
from uav_fusion.imaging.files import read_image, write_image
from uav_fusion.imaging.geotiff import read_tiff, write_geotiff
from uav_fusion.imaging.sar import infer_scale, sar_to_uint8

RGB = np.random.default_rng(0).integers(1, 256, (40, 60, 3), np.uint8)
PLACE = {"crs": "EPSG:32632", "transform": rasterio.Affine(2, 0, 500_000, 0, -2, 5_300_000)}


def tiff(path, planes, names=None, **options):
    options = {"dtype": planes.dtype, **PLACE, **options}
    with rasterio.open(
        path, "w", "GTiff", planes.shape[2], planes.shape[1], len(planes), **options
    ) as dataset:
        dataset.write(planes)
        if names:
            dataset.descriptions = names
    return path


@pytest.mark.parametrize(
    "image", [RGB, RGB[..., 0], RGB[:2, :1], RGB * np.uint16(257), RGB[..., 0] * np.uint16(3)]
)
@pytest.mark.parametrize("suffix", [".png", ".TIF"])
def test_a_written_image_reads_back_at_full_depth(tmp_path, image, suffix):
    write_image(tmp_path / f"знімок 雷达{suffix}", image)
    file = read_image(tmp_path / f"знімок 雷达{suffix}")
    assert file.pixels.dtype == image.dtype
    assert np.array_equal(file.pixels, image)
    assert file.georeference is None


def test_a_photo_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(RGB).save(tmp_path / "a.png", exif=exif)
    assert np.array_equal(read_image(tmp_path / "a.png").pixels, np.rot90(RGB, -1))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_transparent_pixels_are_no_data(tmp_path, name):
    alpha = np.where(np.arange(60) < 10, 0, 255).astype(np.uint8) * np.ones((40, 1), np.uint8)
    Image.fromarray(np.dstack([RGB, alpha])).save(tmp_path / name)
    assert np.array_equal(read_image(tmp_path / name).pixels, RGB * (alpha > 0)[..., None])


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_palette_gives_its_colours(tmp_path, name):
    picture = Image.fromarray(RGB).quantize(16)
    picture.save(tmp_path / name)
    # A TIFF's palette has 16 bits, and versions of GDAL round it differently.
    assert np.allclose(read_image(tmp_path / name).pixels, np.array(picture.convert("RGB")), rtol=0, atol=1)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_a_cut_off_file_is_refused(tmp_path, name):
    write_image(tmp_path / name, cv2.resize(RGB, (300, 200)))
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match="cut off"):
        read_image(tmp_path / name)


def test_other_bad_files_name_their_cause(tmp_path):
    (tmp_path / "notes.jpg").write_text("not a picture")
    for path, cause in (
        (tmp_path / "notes.jpg", "not an image"),
        (tmp_path / "no.png", "No such"),
        (tmp_path, "directory"),
    ):
        with pytest.raises(InputError, match=cause):
            read_image(path)
    with pytest.raises(InputError, match="format"):
        write_image(tmp_path / "a.xyz", RGB)


def test_a_tiff_over_the_limit_is_read_only_in_windows(tmp_path):
    layout = {"dtype": "uint8", "tiled": True, "sparse_ok": True}
    with rasterio.open(tmp_path / "vast.tif", "w", "GTiff", 20_000, 20_000, 1, **layout, **PLACE):
        pass
    with pytest.raises(InputError, match="120 megapixels"):
        read_image(tmp_path / "vast.tif")
    pixels, georeference, _ = read_tiff(tmp_path / "vast.tif", window=(100, 50, 30, 20))
    assert pixels.shape == (20, 30)
    assert georeference.transform[:2, 2].tolist() == [500_201, 5_299_899]


def declared(path, size, count=1, **layout):
    """A TIFF with no pixels in it."""
    options = {"dtype": "uint16", "sparse_ok": True, "bigtiff": "yes", "compress": "deflate", **PLACE}
    rasterio.open(path, "w", "GTiff", *size, count, **options, **layout).close()
    return path


def tiles(side_px):
    return {"tiled": True, "blockxsize": side_px, "blockysize": side_px}


@pytest.mark.parametrize(
    ("size", "layout", "cause"),
    [
        ((2_000_000, 100), {}, "500,000 px a side"),
        ((200_000, 200_000), tiles(2048), "20 gigapixels"),
        ((20_000, 20_000), {"blockysize": 20_000}, "strips or tiles of 762 MB"),
        ((100, 100), tiles(16_384), "strips or tiles of 512 MB"),
        ((2048, 2048), {"count": 64, **tiles(2048)}, "strips or tiles of 512 MB"),
    ],
)
def test_a_tiff_that_declares_too_much_is_refused(tmp_path, size, layout, cause):
    with pytest.raises(InputError, match=cause):
        read_tiff(declared(tmp_path / "a.tif", size, **layout), window=(0, 0, 1, 1))


def test_an_orthophoto_of_100_000_px_opens(tmp_path):
    path = declared(tmp_path / "a.tif", (100_000, 100_000), 3, **tiles(512))
    assert read_tiff(path, window=(99_000, 99_000, 30, 20))[0].shape == (20, 30, 3)


@pytest.mark.parametrize(
    "command", ["detect {0}", "map {0}", "fuse {0} {0}", "change {0} {0}", "cluster {0}"]
)
def test_commands_name_the_limit_of_a_tiff(tmp_path, capsys, command):
    path = declared(tmp_path / "a.tif", (2_000_000, 2_000_000), **tiles(16_384))
    assert main([*command.format(path).split(), "--out", str(tmp_path / "out")]) == 2
    assert re.search(r"a\.tif is .*limit is 500,000 px a side", capsys.readouterr().err)


@pytest.mark.parametrize(("dtype", "blank"), [("float32", -99), ("int16", -9999), ("uint16", 65535)])
def test_a_declared_value_is_no_data(tmp_path, dtype, blank):
    planes = RGB[None, ..., 0].astype(dtype)
    planes[:, :5] = blank
    picture = sar_to_uint8(read_image(tiff(tmp_path / "a.tif", planes, nodata=blank)).pixels)
    assert np.array_equal(picture == 0, planes[0] == blank)


def test_complex_samples_are_read_from_either_layout(tmp_path):
    parts = np.moveaxis(RGB[..., :2], -1, 0).astype(np.int16) - 128
    wave = (parts[:1] + 1j * parts[1:]).astype(np.complex64)
    for path in (
        tiff(tmp_path / "a.tif", wave, dtype="complex_int16"),
        tiff(tmp_path / "b.tif", parts, ("i_VV", "q_VV")),
    ):
        assert np.array_equal(read_image(path).pixels, wave[0])


def test_like_polarisation_is_preferred_and_named(tmp_path):
    planes = np.moveaxis(RGB[..., :2], -1, 0).astype(np.float32)
    file = read_image(tiff(tmp_path / "a.tif", planes, ("Sigma0_VH", "Sigma0_VV")))
    assert file.bands == "band 2 of 2 (Sigma0_VV)"
    assert np.array_equal(file.pixels, planes[1])


def test_a_georeference_counts_from_pixel_centres(tmp_path):
    georeference = read_image(tiff(tmp_path / "a.tif", np.moveaxis(RGB, -1, 0))).georeference
    assert georeference.to_ground([(0, 0)], georeference.crs).tolist() == [[500_001, 5_299_999]]
    assert georeference.to_ground([(-0.5, 0)])[0, 0] == pytest.approx(9)
    assert np.allclose(georeference.to_pixels(georeference.to_ground([(7, 30)])), [(7, 30)])
    assert georeference.gsd_m((60, 40)) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "shape", "scale", "low", "middle", "high", "gsd_m"),
    [
        ("rotterdam_slc_hh.tif", (200, 200), "complex", 4.47, 781, 46340, 2.5),
        ("rotterdam_quadpol_db.tif", (200, 200), "db", -21.62, -12.37, 29.30, 4.5),
        ("spain_s1_db.tif", (512, 512), "db", -39.24, -10.48, 25.65, 8.86),
        ("s1_vv_db_nodata.tif", (217, 268), "db", -26.65, -10.97, 1.43, 20),
        ("s1_grd_gcps_vv.tiff", (837, 1280), "amplitude", 0, 231, 2759, 202),
    ],
)
def test_real_sar_files_have_their_published_values(dev_data, name, shape, scale, low, middle, high, gsd_m):
    file = read_image(dev_data / "files" / "sar" / name)
    assert (file.pixels.shape, infer_scale(file.pixels)) == (shape, scale)
    values = np.abs(file.pixels) if scale == "complex" else file.pixels
    assert np.nanpercentile(values, (0, 50, 100)) == pytest.approx((low, middle, high), rel=5e-3)
    assert file.georeference.gsd_m(shape[::-1]) == pytest.approx(gsd_m, rel=5e-3)


def test_real_optical_files_give_red_green_and_blue(dev_data):
    for name, bands in (("rotterdam_optical.tif", [1, 2, 3]), ("spain_s2_optical.tif", [4, 3, 2])):
        with rasterio.open(dev_data / "files" / "sar" / name) as dataset:
            assert np.array_equal(read_image(dataset.name).pixels, np.dstack(dataset.read(bands)))


def test_control_points_are_kept(dev_data, tmp_path):
    georeference = read_image(dev_data / "files" / "sar" / "s1_grd_gcps_vv.tiff").georeference
    assert georeference.control_points[:, 2:].min(axis=0) == pytest.approx((75.61, 9.23), abs=0.01)
    write_geotiff(tmp_path / "a.tif", RGB, georeference)
    assert np.allclose(
        read_image(tmp_path / "a.tif").georeference.control_points, georeference.control_points
    )
