import numpy as np
import pytest
from scipy import ndimage

from uav_fusion.evaluation.scores import Counts, compare_areas, compare_edges, outline_of, pieces

EVERYWHERE = np.ones((50, 100), bool)


def boxes(*spans):
    mask = np.zeros((50, 100), bool)
    for left, right in spans:
        mask[10:20, left:right] = True
    return mask


def test_area_scores_of_a_known_case():
    truth, found = boxes((10, 20), (30, 40), (50, 60), (70, 80)), boxes((12, 22), (36, 46), (70, 80))
    expected = {
        "alpha1": 100 * 80 / 4600,
        "beta2": 100 * 180 / 400,
        "iou": 100 * 220 / 480,
        "precision": 100 * 2 / 3,
        "recall": 50,
        "f1": 100 * 4 / 7,
    }
    assert compare_areas(found, truth, EVERYWHERE, 0.5).counts.scores() == pytest.approx(expected)


def test_one_blob_matches_one_object_at_most():
    counts = compare_areas(boxes((10, 32)), boxes((10, 20), (22, 32)), EVERYWHERE, 0.1).counts
    assert (counts.found, counts.found_right, counts.labelled, counts.labelled_hit) == (1, 1, 2, 1)


def test_specks_are_pixels_but_not_objects():
    found = boxes((10, 20))
    found[40, 50:55] = True
    counts = compare_areas(found, boxes((10, 20)), EVERYWHERE, 0.5).counts
    assert (counts.false_px, counts.found) == (5, 1)


def test_no_data_counts_for_nothing():
    valid = ~boxes((15, 60))
    scores = compare_areas(boxes((10, 15), (30, 40)), boxes((10, 20)), valid, 0.5).counts.scores()
    assert (scores["iou"], scores["alpha1"]) == (100, 0)
    assert not outline_of(boxes((10, 20)), valid)[11:19, 11:].any()


def test_what_cannot_be_measured_is_none():
    scores = compare_areas(boxes(), boxes((10, 20)), EVERYWHERE, 0.5).counts.scores()
    assert scores == {"alpha1": 0, "beta2": 100, "iou": 0, "precision": None, "recall": 0, "f1": 0}
    assert set(Counts().scores().values()) == {None}
    assert compare_edges(pieces(boxes()), boxes(), EVERYWHERE, 3).counts == Counts(background_px=5000)


def test_pooling_weighs_pixels_not_images():
    assert (Counts(hit_px=90) + Counts(missed_px=10)).scores()["iou"] == 90


def test_edges_hit_the_objects_that_they_outline():
    edges = pieces(outline_of(boxes((12, 22), (80, 90)), EVERYWHERE))
    scores = compare_edges(edges, boxes((10, 20), (40, 50)), EVERYWHERE, 2).counts.scores()
    assert (scores["beta2"], scores["precision"], scores["recall"]) == (50, 50, 50)


@pytest.mark.parametrize("tolerance_px", [0, 1, 3])
def test_edge_pixels_agree_with_a_distance_transform(tolerance_px):
    rng = np.random.default_rng(tolerance_px)
    truth, marked = ndimage.gaussian_filter(rng.normal(size=(50, 100)), 4) > 0, rng.random((50, 100)) < 0.03
    outline = truth & ~ndimage.binary_erosion(truth, np.ones((3, 3)), border_value=1)
    far_from_outline, far_from_marks = (
        ndimage.distance_transform_edt(~m) > tolerance_px for m in (outline, marked)
    )
    scores = compare_edges(pieces(marked), truth, EVERYWHERE, tolerance_px).counts.scores()
    assert scores["alpha1"] == pytest.approx(100 * marked[far_from_outline].mean())
    assert scores["beta2"] == pytest.approx(100 * far_from_marks[outline].mean())
