import json

import cv2
import numpy as np
import pytest

from uav_fusion import InputError, cluster
from uav_fusion.cli import main
from uav_fusion.imaging.files import read_image, write_image


@pytest.fixture(scope="module")
def image():
    random = np.random.default_rng(0)
    blobs = cv2.resize(random.integers(30, 220, (7, 9, 3), np.uint8), (90, 70), interpolation=cv2.INTER_CUBIC)
    return np.clip(blobs + random.normal(0, 6, blobs.shape), 0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    "options", [{}, {"superpixels": 12}, {"superpixels": 1}, {"superpixels": 40, "start": "segments"}]
)
def test_the_partitions_are_nested_and_sigma_is_their_error(image, options):
    series = cluster(image, **options)
    coarser, sigmas = np.zeros(image.shape[:2], int), []
    for n in (1, 2, 3, 9, 18, 19, 60, 1500):
        labels = series.labels(n)
        assert np.array_equal(np.unique(labels), np.arange(n))
        assert len(np.unique(labels * 10_000 + coarser)) == n
        sigmas.append(series.sigma(n))
        assert sigmas[-1] == pytest.approx(np.sqrt(np.square(series.means(n)[labels] - image).mean()))
        assert np.allclose(series.means(n)[n - 1], image[labels == n - 1].mean(axis=0))
        coarser = labels
    assert (np.diff(sigmas) < 0).all()


def test_clustering_is_near_kmeans_and_better_than_segmentation(image):
    cv2.setRNGSeed(0)
    best = cv2.kmeans(
        image.reshape(-1, 3).astype(np.float32), 9, None, (3, 30, 0.1), 3, cv2.KMEANS_PP_CENTERS
    )[0]
    assert (
        cluster(image).sigma(9) < 1.07 * np.sqrt(best / image.size) < cluster(image, superpixels=1).sigma(9)
    )


def test_segments_are_connected(image):
    labels = cluster(image, superpixels=1).labels(25)
    assert all(
        cv2.connectedComponents(np.uint8(labels == label), connectivity=4)[0] == 2 for label in range(25)
    )


@pytest.mark.parametrize("scale", [256, 2**-10])
def test_deep_images_cluster_in_their_own_units(image, scale):
    grey = image[..., 0]
    deep = (grey * float(scale)).astype(np.uint16 if scale > 1 else np.float32)
    assert cluster(deep).sigma(5) == pytest.approx(scale * cluster(grey).sigma(5), rel=0.02)


@pytest.mark.parametrize("superpixels", [1, 1000])
def test_nan_pixels_belong_to_no_cluster(image, superpixels):
    holed = image.astype(np.float32)
    holed[10:30, :40] = np.nan
    series = cluster(holed, superpixels=superpixels)
    assert np.array_equal(series.labels(4) == -1, np.isnan(holed[..., 0]))
    assert series.labels(4).max() == 3
    assert 0 < series.sigma(4) < series.sigma(1)


@pytest.mark.parametrize("superpixels", [1, 1000])
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (1, 9), (40, 40, 3)])
def test_a_flat_image_has_no_error(shape, superpixels):
    series = cluster(np.full(shape, 7, np.uint8), superpixels=superpixels)
    assert series.sigma(1) == series.sigma(5) == 0
    assert series.labels(5).shape == shape[:2]


def test_bad_input_names_its_cause(image):
    with pytest.raises(InputError, match="no finite value"):
        cluster(np.full((4, 4), np.nan))
    with pytest.raises(InputError, match="superpixels"):
        cluster(image, superpixels=0)
    for n in (0, 2.5, "3"):
        with pytest.raises(InputError, match="number of clusters"):
            cluster(image).labels(n)


def test_the_command_docks_draws_and_plots(image, tmp_path):
    write_image(tmp_path / "a.png", image)
    write_image(tmp_path / "b.png", image[:, :30, 0])
    assert (
        main(
            [
                "cluster",
                str(tmp_path / "a.png"),
                str(tmp_path / "b.png"),
                "--clusters",
                "3,25",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    picture = read_image(tmp_path / "clusters_03.png").pixels
    assert picture.shape == (70, 120, 3)
    assert len(np.unique(picture.reshape(-1, 3), axis=0)) == 3
    assert (tmp_path / "segments_25.png").exists()
    assert read_image(tmp_path / "sigma.png").pixels.std() > 0
    sigma = json.loads((tmp_path / "sigma.json").read_text())["sigma"]
    assert all(np.less(sigma["clusters"][1:], sigma["segments"][1:]))


def test_the_command_refuses_a_bad_count(tmp_path, capsys):
    assert main(["cluster", "a.png", "--clusters", "3,x", "--out", str(tmp_path)]) == 2
    assert "--clusters" in capsys.readouterr().err
