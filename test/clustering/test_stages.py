"""Each formula and kernel against E worked out from the pixels."""

from itertools import combinations

import numpy as np
import pytest

from uav_fusion.clustering import cluster
from uav_fusion.clustering.cells import colour_cells
from uav_fusion.clustering.formulas import correct_change, merge_change, split_change
from uav_fusion.clustering.hierarchy import Groups
from uav_fusion.clustering.superpixels import correct, divide_and_merge, divide_clusters
from uav_fusion.clustering.ward import correct_branches, ward


def error(*sets):
    return sum(np.square(pixels - pixels.mean(axis=0)).sum() for pixels in sets)


def error_of(pixels, labels):
    return error(*(pixels[labels == label] for label in np.unique(labels)))


def gap(first, second):
    return np.square(first.mean(axis=0) - second.mean(axis=0)).sum()


def as_sets(labels):
    return {frozenset(np.flatnonzero(labels == label)) for label in np.unique(labels)}


def greedy_series(pixels, may_merge):
    """Every partition, by trying every merge at every step."""
    sets = [[index] for index in range(len(pixels))]
    while sets:
        yield {frozenset(members) for members in sets}
        pairs = [pair for pair in combinations(sets, 2) if may_merge(*pair)]
        if not pairs:
            return
        a, b = min(
            pairs, key=lambda pair: error(pixels[pair[0] + pair[1]]) - error(pixels[pair[0]], pixels[pair[1]])
        )
        sets = [members for members in sets if members not in (a, b)] + [a + b]


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)


def test_the_formulas_give_the_change_in_error(random):
    moved, rest, other = (random.normal(random.uniform(0, 200, 3), 20, (count, 3)) for count in (5, 11, 7))
    first, joined = np.vstack([moved, rest]), np.vstack([moved, other])
    assert merge_change(5.0, 7.0, gap(moved, other)) == pytest.approx(error(joined) - error(moved, other))
    assert -merge_change(5.0, 11.0, gap(moved, rest)) == pytest.approx(error(moved, rest) - error(first))
    assert split_change(5.0, 16.0, gap(moved, first)) == pytest.approx(error(moved, rest) - error(first))
    assert correct_change(5.0, 16.0, gap(moved, first), 7.0, gap(moved, other)) == pytest.approx(
        error(rest, joined) - error(first, other)
    )


def test_a_superpixel_for_each_pixel_is_exact_ward(random):
    image = random.uniform(0, 255, (4, 5, 3)).astype(np.float32)
    series = cluster(image, superpixels=20)
    exact = list(greedy_series(image.reshape(-1, 3).astype(float), lambda *_: True))
    assert [as_sets(series.labels(n).ravel()) for n in range(20, 0, -1)] == exact


def test_one_superpixel_is_exact_merging_of_neighbours(random):
    def touch(first, second):
        return any(abs(a // 6 - b // 6) + abs(a % 6 - b % 6) == 1 for a in first for b in second)

    image = random.uniform(0, 255, (5, 6, 3)).astype(np.float32)
    series = cluster(image, superpixels=1)
    exact = list(greedy_series(image.reshape(-1, 3).astype(float), touch))
    assert [as_sets(series.labels(n).ravel()) for n in range(30, 0, -1)] == exact


@pytest.mark.parametrize("improve", [divide_and_merge, correct])
def test_an_improvement_lowers_the_error_by_what_it_says(random, improve):
    pixels = random.normal(100, 40, (400, 3))
    labels = np.minimum(random.permutation(400) // 4, 29)
    before = error_of(pixels, labels)
    fall = improve(Groups(np.ones(400), pixels), labels)
    assert fall > 0.05 * before
    assert error_of(pixels, labels) == pytest.approx(before - fall)
    assert len(np.unique(labels)) == 30


def test_dividing_finds_planted_clusters(random):
    truth = random.integers(0, 4, 300)
    pixels = np.array([(0, 0, 0), (30, 60, 0), (200, 180, 190), (250, 250, 150)])[truth] + random.normal(
        0, 2, (300, 3)
    )
    assert as_sets(divide_clusters(Groups(np.ones(300), pixels), np.zeros(300, int), 4)) == as_sets(truth)


def test_correction_lowers_the_error_of_wards_coarse_partitions(random):
    pixels = random.normal(100, (40, 15, 5), (600, 3))
    groups = Groups(np.ones(600), pixels)
    plain = ward(groups)
    better = correct_branches(groups, plain)
    assert (
        np.mean(
            [error_of(pixels, better.labels(n)) / error_of(pixels, plain.labels(n)) for n in range(2, 21)]
        )
        < 0.97
    )


@pytest.mark.parametrize("limit", [50, 5000])
def test_colour_cells_hold_their_pixels_counts_and_means(random, limit):
    pixels = random.integers(0, 256, (900, 3), np.uint8)
    cells, groups = colour_cells(pixels, limit)
    assert len(groups) <= limit
    assert np.array_equal(groups.counts, np.bincount(cells))
    assert np.allclose(groups.means, [pixels[cells == cell].mean(axis=0) for cell in range(len(groups))])
    assert (len(groups) == len(np.unique(pixels, axis=0))) == (limit > 900)
