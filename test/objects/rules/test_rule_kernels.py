"""Each kernel against a slow, obvious twin, or against the property that defines it."""

from itertools import groupby, product

import cv2
import numpy as np
import pytest
import shapely
from scipy import ndimage

from uav_fusion.objects.rules.approximation import approximate
from uav_fusion.objects.rules.colour_regions import _BINS, _nearest_peaks, histogram_peaks
from uav_fusion.objects.rules.labels import UNDECIDED, mean_colours, regions_from_seeds
from uav_fusion.objects.rules.necks import _RAYS, _facing_points, best_cuts
from uav_fusion.objects.rules.outlines import Outlines
from uav_fusion.objects.rules.strips import even_runs
from uav_fusion.objects.rules.verdicts import Verdicts

SEEDS = range(4)


def blobs(seed, sigma=2.0, shape=(40, 50)):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return ndimage.label(noise > 0)[0].astype(np.int32)


@pytest.mark.parametrize("seed", SEEDS)
def test_peaks_are_the_local_maxima(seed):
    counts = np.random.default_rng(seed).integers(0, 9, (7, 8, 9))
    # A falling fraction makes the first of equal cells the highest.
    ranked = counts - np.arange(counts.size).reshape(counts.shape) / counts.size
    expected = np.argwhere((ranked == ndimage.maximum_filter(ranked, 3, mode="nearest")) & (counts >= 8))
    assert np.array_equal(histogram_peaks(counts, 8), expected)


def test_pixels_go_to_their_nearest_peak():
    rng = np.random.default_rng(0)
    cells = rng.integers(0, np.prod(_BINS), (20, 30)).astype(np.int32)
    peaks = rng.integers(0, _BINS, (12, 3)).astype(np.int32)
    places = np.dstack(np.unravel_index(cells, _BINS))
    expected = np.square(places[:, :, None] - peaks).sum(axis=3).argmin(axis=2) + 1
    assert np.array_equal(_nearest_peaks(cells, peaks), expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_large_patch_becomes_one_connected_region(seed):
    rng = np.random.default_rng(seed)
    classes = rng.choice(np.int32([UNDECIDED, 1, 2]), (30, 30), p=(0.2, 0.4, 0.4))
    classes[:, :3] = 0
    rgb = rng.integers(0, 256, (30, 30, 3), np.uint8)
    labels = regions_from_seeds(classes, rgb, 5)

    patches = [
        found == n
        for k in (1, 2)
        for found, count in [ndimage.label(classes == k)]
        for n in range(1, count + 1)
    ]
    owners = [np.unique(labels[patch]).item() for patch in patches if patch.sum() >= 5]
    assert sorted(owners) == list(range(1, labels.max() + 1))
    assert np.array_equal(labels == 0, classes == 0)
    assert all(ndimage.label(labels == label)[1] == 1 for label in owners)
    assert np.allclose(mean_colours(labels, rgb)[owners], [rgb[labels == n].mean(axis=0) for n in owners])


def test_undecided_pixels_join_the_side_of_their_own_colour():
    classes = np.int32([[1, 1, -1, -1, -1, -1, 2, 2]])
    rgb = np.dstack([np.uint8([[50, 50, 55, 190, 200, 200, 200, 200]])] * 3)
    assert regions_from_seeds(classes, rgb, 2).tolist() == [[1, 1, 1, 2, 2, 2, 2, 2]]


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outline_is_every_pixel_side_that_faces_out(seed):
    labels = blobs(seed, 1.0)
    outlines, framed = Outlines.of(labels), np.pad(labels, 1)
    for label in range(1, outlines.count):
        filled = ndimage.binary_fill_holes(framed == label, np.ones((3, 3)))
        expected = {
            (x - 1 + dx / 2 + 1j * (y - 1 + dy / 2), framed[y + dy, x + dx])
            for (y, x), (dx, dy) in product(np.argwhere(filled), ((1, 0), (0, 1), (-1, 0), (0, -1)))
            if not filled[y + dy, x + dx]
        }
        own = outlines.owner == label
        assert set(zip(outlines.points[own], outlines.neighbour[own], strict=True)) == expected
    assert np.abs(outlines.points[outlines.shifted(1)] - outlines.points).max() <= 1


@pytest.mark.parametrize("seed", SEEDS)
def test_polygons_are_valid_and_cover_their_pixels(seed):
    labels = blobs(seed, 1.5)
    count = labels.max()
    elements = Verdicts(labels, [1.0] * count, [[]] * count).elements("road", (50, 40))
    y, x = np.indices(labels.shape)
    for label, element in enumerate(elements, 1):
        assert element.shape.is_valid and element.shape.geom_type == "Polygon"
        wrong = shapely.contains_xy(element.shape, x, y) != (labels == label)
        assert (shapely.distance(element.shape.boundary, shapely.points(x[wrong], y[wrong])) < 0.7).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_point_strays_from_its_line(seed):
    outlines = Outlines.of(blobs(seed))
    pieces = approximate(outlines, np.full(outlines.count, 1.2))
    ends = outlines.points[pieces.first], outlines.points[pieces.first] + pieces.chord
    lines = shapely.linestrings(np.column_stack(ends).real, np.column_stack(ends).imag)
    off = shapely.distance(lines[pieces.of_point], shapely.points(outlines.points.real, outlines.points.imag))
    assert off[~pieces.is_arc[pieces.of_point]].max() <= 1.2
    assert np.array_equal(pieces.owner[pieces.of_point], outlines.owner)
    assert len(lines) < len(outlines.points) / 4


def test_a_disc_is_two_arcs():
    outlines = Outlines.of(cv2.circle(np.zeros((60, 60), np.int32), (30, 30), 20, 1, -1))
    assert approximate(outlines, np.full(2, 2.0)).is_arc.tolist() == [True, True]


def slow_cuts(points, rows, candidates, least_area):
    def measured(part):
        ring = shapely.LinearRing([(z.real, z.imag) for z in points[part]])
        return ring.length, shapely.Polygon(ring).area * (1 if ring.is_ccw else -1)

    options = []
    for i, j in candidates:
        one, other = [r for r in rows if i <= r <= j], [r for r in rows if r <= i or r >= j]
        if i in rows and j in rows and min(len(one), len(other)) >= 3:
            cut, parts = abs(points[i] - points[j]), (measured(one), measured(other))
            narrow = all(area >= least_area and cut <= 0.12 * around for around, area in parts)
            if narrow and any(cut <= 2 * area / around for around, area in parts):
                options.append((sum(cut / around for around, _ in parts), i, j))
    if not options:
        return set()
    _, i, j = min(options)
    halves = [r for r in rows if i <= r < j], [r for r in rows if not i <= r < j]
    return {(i, j)}.union(*(slow_cuts(points, half, candidates, least_area) for half in halves))


@pytest.mark.parametrize("seed", SEEDS)
def test_cuts_are_those_of_the_papers_search(seed):
    x = np.arange(40.0)
    half_width = 3.3 + 3 * np.sin(x / 2) + np.random.default_rng(seed).uniform(0, 0.5, (2, 40))
    points = np.concatenate([x - 1j * half_width[0], (x + 1j * half_width[1])[::-1]])
    candidates = np.array([(i, 79 - i + shift) for i in range(1, 38) for shift in (-1, 0, 1)])
    cuts = set(map(tuple, best_cuts(points, candidates, 10.0).tolist()))
    assert len(cuts) >= 2
    assert cuts == slow_cuts(points, list(range(80)), candidates.tolist(), 10)


def test_rays_stop_at_the_last_pixel_inside():
    labels = np.zeros((20, 40), np.int32)
    labels[5:12, 3:] = 1
    ends = _facing_points(labels, np.arange(labels.size), np.int32([8 * 40 + 10]), 15.0)[0]
    assert ends[:: _RAYS // 4].tolist() == [-1, 11 * 40 + 10, 8 * 40 + 3, 5 * 40 + 10]


@pytest.mark.parametrize("slope", [-1, -0.41, 0, 0.27, 1])
def test_runs_are_those_of_a_walk_along_each_line(slope):
    steps = np.random.default_rng(1).integers(-9, 10, (3, 25, 18))
    planes = (128 + steps.cumsum(axis=1) // 2 + steps).astype(np.uint8)
    expected = np.zeros((25, 18))

    def line(pixel):
        return pixel[1] - np.floor(slope * pixel[0] + 0.5)

    for _, pixels in groupby(sorted(np.ndindex(25, 18), key=line), line):
        runs = []
        for y, x in pixels:
            colour, before = planes[:, y, x], [planes[:, j, i].astype(float) for j, i in (runs or [[]])[-1]]
            if (
                not before
                or abs(colour - before[-1]).max() > 20
                or abs(colour - np.mean(before, 0)).max() > 16
            ):
                runs.append([])
            runs[-1].append((y, x))
        for run in runs:
            expected[tuple(np.transpose(run))] = len(run) * np.hypot(1, slope)
    assert np.allclose(even_runs(planes, float(slope), 20, 16), expected)
