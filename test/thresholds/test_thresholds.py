import itertools
import json

import cv2
import numpy as np
import pytest

from uav_fusion import InputError, threshold
from uav_fusion.cli import main
from uav_fusion.thresholds.bees import _forage, _sites
from uav_fusion.thresholds.histogram import Histogram, cheapest_cuts

every_method = pytest.mark.parametrize("method", ["bees", "otsu", "kmeans"])


def mixture(seed, top=255):
    rng = np.random.default_rng(seed)
    which = rng.choice(4, (40, 50), p=rng.dirichlet(np.ones(4)))
    values = rng.normal(rng.uniform(0.1, 0.9, 4)[which], rng.uniform(0.02, 0.12, 4)[which])
    return np.clip(top * values, 0, top).astype(np.uint8)


def variance(values):
    return values.var(ddof=1) if values.size > 1 else 0


def squared_error(values):
    return values.var() * values.size


def total(cost, image, values):
    labels = np.searchsorted(values, image)
    return sum(cost(image[labels == label]) for label in range(len(values) + 1))


@pytest.mark.parametrize(("method", "cost"), [("bees", variance), ("otsu", squared_error)])
@pytest.mark.parametrize(("levels", "top"), [(1, 255), (2, 50)])
@pytest.mark.parametrize("seed", range(3))
def test_the_result_is_that_of_exhaustive_search(method, cost, levels, top, seed):
    image = mixture(seed, top)
    least = min(total(cost, image, each) for each in itertools.combinations(np.unique(image)[:-1], levels))
    assert total(cost, image, threshold(image, method=method, levels=levels).values) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(10))
def test_the_bees_reach_the_exact_minimum_on_a_full_histogram(seed):
    image = mixture(seed)
    histogram = Histogram.of(image.ravel())
    for levels, slack in ((2, 1e-9), (4, 0.01)):
        exact = histogram.highs[cheapest_cuts(histogram.variances(), levels) - 1]
        found = threshold(image, levels=levels, seed=seed).values
        assert total(variance, image, found) <= total(variance, image, exact) * (1 + slack)


@every_method
@pytest.mark.parametrize(("sigma", "errors"), [(0.01, 0), (0.1, 0.012)])
def test_the_papers_model_images_are_separated(method, sigma, errors):
    square = np.pad(np.ones((64, 64), bool), 32)
    image = np.random.default_rng(0).normal(np.where(square, 0.75, 0.25), sigma)
    found = threshold(image, method=method)
    assert np.mean(found.labels != square) <= errors
    assert found.values[0] == pytest.approx(0.5, abs=0.09)


def test_kmeans_puts_each_threshold_midway_between_its_classes_means():
    image = mixture(1)
    found = threshold(image, method="kmeans", levels=3)
    means = np.array([image[found.labels == label].mean() for label in range(4)])
    assert np.array_equal(np.abs(image[..., None] - means).argmin(axis=2), found.labels)


@every_method
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int16, np.float32, np.complex64])
def test_values_are_in_the_images_units_and_give_the_labels(method, dtype):
    truth = np.indices((30, 60))[1] // 20
    image = (40 + 80 * truth + np.random.default_rng(0).normal(0, 3, truth.shape)).astype(dtype)
    found = threshold(image, method=method, levels=2)
    assert found.values == pytest.approx([80, 160], abs=4)
    assert np.array_equal(found.labels, truth)
    assert np.array_equal(np.searchsorted(found.values, np.abs(image)), truth)


def test_no_data_takes_no_part():
    grey = np.uint8(np.indices((20, 30))[1] // 10 * 100)
    hidden = grey == 0
    for image in (
        np.where(hidden, np.nan, grey),
        np.ma.masked_array(grey, hidden),
        np.dstack([grey, grey, grey, ~hidden * np.uint8(255)]),
    ):
        found = threshold(image)
        assert (found.values.tolist(), found.labels[0, ::10].tolist()) == ([150], [-1, 0, 1])


@every_method
def test_too_few_brightnesses_leave_the_top_classes_empty(method):
    assert not threshold(np.zeros((1, 1, 3), np.uint8), method=method).labels.any()
    found = threshold(np.array([[0, 255]], np.uint8), method=method, levels=3)
    assert (found.values.tolist(), found.labels.tolist()) == ([127, 255, 255], [[0, 1]])


def test_a_nearly_constant_deep_image_with_wild_values_is_split():
    image = np.full(40_000, 5.0, np.float32)
    image[:2000] = np.linspace(100, 101, 2000)
    image[-1] = 3e38
    assert threshold(image.reshape(200, 200), levels=2).labels.ravel()[[0, 3000, -1]].tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.full((4, 4), np.nan), {}, "only no-data"),
        (np.eye(4), {"levels": 0}, "1 to 15"),
        (np.eye(4), {"method": "ants"}, "bees, otsu, kmeans"),
        ([1, 2], {}, "NumPy array"),
    ],
)
def test_bad_input_names_its_cause(image, options, cause):
    with pytest.raises(InputError, match=cause):
        threshold(image, **options)


def test_the_command_writes_values_labels_and_a_picture(tmp_path, capsys):
    truth = np.uint8(np.indices((20, 40))[1] // 15)
    cv2.imwrite(str(tmp_path / "a.b.png"), 20 + 100 * truth)
    assert (
        main(["threshold", str(tmp_path / "a.b.png"), "--levels", "2", "--out", str(tmp_path / "out")]) == 0
    )
    report = json.loads((tmp_path / "out" / "a.b.thresholds.json").read_text())
    assert (report["values"], report["shares"]) == ([70, 170], [0.375, 0.375, 0.25])
    assert np.array_equal(cv2.imread(str(tmp_path / "out" / "a.b.labels.png"), cv2.IMREAD_UNCHANGED), truth)
    assert cv2.imread(str(tmp_path / "out" / "a.b.classes.png"))[0, ::15, 0].tolist() == [0, 127, 255]
    assert "split at 70, 170" in capsys.readouterr().out


def test_the_command_names_a_missing_file(tmp_path, capsys):
    assert main(["threshold", str(tmp_path / "gone.png"), "--out", str(tmp_path / "out")]) == 2
    assert "gone.png" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("levels", [1, 2, 5])
def test_the_bees_kernels_agree_with_their_twins(levels):
    rng, steps = np.random.default_rng(levels), np.arange(levels)
    costs, positions = rng.random((41, 41)), rng.integers(-20, 60, (300, levels))
    apart = np.maximum.accumulate(np.clip(np.sort(positions) - steps, 1, 40 - levels), axis=1) + steps
    totals = [sum(costs[pair] for pair in itertools.pairwise([0, *cuts, 40])) for cuts in apart]
    assert np.allclose(_forage(positions, costs), totals)
    assert np.array_equal(positions, apart)
    sites = []
    for cuts in apart:
        if all(abs(cuts - site).max() > 1.6 for site in sites):
            sites.append(cuts)
    assert np.array_equal(_sites(positions, 1.6), sites[:16])
