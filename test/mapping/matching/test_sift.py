import cv2
import numpy as np
import pytest
from mapping.surveys import HOUSES, picture_of
from scipy import ndimage

from uav_fusion.mapping.matching import sift
from uav_fusion.mapping.matching.features import _colours, find_features, ratio_test

PICTURE = picture_of(HOUSES)[100:560, 100:560]


def test_the_extrema_are_those_of_the_layers_differences():
    layers = sift._scale_space(PICTURE[:120, :150, 1])[0]
    differences, found = np.diff(layers, axis=0), sift._extrema(layers)
    is_extreme = (differences == ndimage.maximum_filter(differences, 3)) & (differences > 1.5)
    is_extreme |= (differences == ndimage.minimum_filter(differences, 3)) & (differences < -1.5)
    peaks = np.argwhere(is_extreme[1:-1, 6:-6, 6:-6])[:, ::-1] + (6, 6, 1)
    nearest = np.abs(found[:, None, :3] - peaks).max(axis=2).argmin(axis=1)
    assert np.abs(found[:, :3] - peaks[nearest]).max() < 1
    assert np.allclose(found[:, 3], np.abs(differences[tuple(peaks[nearest].T[::-1])]))
    # The rest lie along edges.
    assert len(found) > 0.75 * len(peaks) > 15


def test_a_patchs_gradients_are_those_of_a_resampled_picture():
    image, work, along = PICTURE[..., 1].astype(np.float32), np.zeros((3, 324), np.float32), 0.9 + 0.7j
    sift._gradients(image, 80.3, 60.8, along, work)
    places = 80.3 + 60.8j + along * ((np.arange(18) - 8.5) + 1j * (np.arange(18)[:, None] - 8.5))
    patch = ndimage.map_coordinates(image, [places.imag, places.real], order=1)
    gradients = (patch[1:-1, 2:] - patch[1:-1, :-2]) + 1j * (patch[2:, 1:-1] - patch[:-2, 1:-1])
    strength, turns = work[1:].reshape(2, 18, 18)[:, :16, :16]
    assert np.abs(strength * np.exp(2j * np.pi * turns) - gradients).max() < 0.005 * np.abs(gradients).max()


def test_a_features_colour_is_the_mean_around_it():
    assert (
        np.abs(_colours(PICTURE, np.array([(40, 90)])) - PICTURE[84:97:3, 34:47:3].mean(axis=(0, 1))).max()
        <= 0.5
    )


@pytest.mark.parametrize("seed", range(3))
def test_features_are_found_again_when_turned_scaled_and_dimmed(seed):
    rng = np.random.default_rng(seed)
    turn = cv2.getRotationMatrix2D((230, 230), rng.uniform(0, 360), rng.uniform(0.7, 1.4))
    other = cv2.convertScaleAbs(cv2.warpAffine(PICTURE, turn, (460, 460), flags=cv2.INTER_CUBIC), alpha=0.7)
    first, second = find_features(PICTURE, (460, 460)), find_features(other, (460, 460))
    ours, theirs = ratio_test(first, second)
    errors_px = np.linalg.norm(
        first.points[ours] @ turn[:, :2].T + turn[:, 2] - second.points[theirs], axis=1
    )
    assert (errors_px < 1).sum() > 150
    assert np.median(errors_px) < 0.4
    assert np.abs(np.linalg.norm(first.descriptors, axis=1) - sift.LENGTH).max() < 3
