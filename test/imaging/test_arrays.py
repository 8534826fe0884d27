import numpy as np
import pytest
from scipy import ndimage

from uav_fusion import InputError
from uav_fusion.imaging.arrays import checked_image, to_uint8, valid_mask
from uav_fusion.imaging.resizing import shrink_to


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        ([[1, 2]], "NumPy array"),
        (np.array([["a"]]), "numbers"),
        (np.zeros(5), "H×W"),
        (np.zeros((3, 8, 8)), "H×W"),
        (np.zeros((0, 8)), "empty"),
        (np.broadcast_to(np.uint8(0), (11_000, 11_000)), "120 megapixels"),
    ],
)
def test_bad_arrays_name_their_cause(image, cause):
    with pytest.raises(InputError, match=cause):
        checked_image(image)


@pytest.mark.parametrize("dtype", [">u2", "f2", "i8", ">f8", "?"])
def test_any_number_type_keeps_its_values_in_a_form_that_kernels_take(dtype):
    image = np.arange(24).reshape(4, 6).astype(dtype)[:, ::2]
    image.flags.writeable = False
    checked = checked_image(image)
    assert np.array_equal(checked, image)
    assert checked.dtype in (np.uint8, np.uint16, np.float32)
    assert checked.flags.carray


def test_masked_pixels_are_no_data():
    image = np.ma.masked_equal(np.array([[1.0, 2], [3, 4]]), 4)
    assert valid_mask(checked_image(image)).tolist() == [[True, True], [True, False]]


@pytest.mark.parametrize("seed", range(5))
def test_only_zeros_that_reach_the_border_are_no_data(seed):
    image = (np.random.default_rng(seed).random((20, 30)) > 0.45).astype(np.uint8)
    expected = ndimage.binary_fill_holes(image)
    assert np.array_equal(valid_mask(image), expected)
    assert np.array_equal(valid_mask(np.dstack([0 * image, image, 0 * image])), expected)


def test_deep_images_are_stretched_around_their_no_data():
    image = np.tile(np.linspace(1000, 3000, 50, dtype=np.float32), (4, 1))
    image[1, 20] = np.nan
    picture = to_uint8(image)
    assert np.array_equal(picture == 0, np.isnan(image))
    assert np.abs(picture[0] - np.linspace(1, 255, 50)).max() <= 1


def test_reducing_leaves_no_dark_fringe_beside_no_data():
    image = np.triu(np.full((90, 90), 200, np.uint8))
    assert set(np.unique(shrink_to(image, 40))) == {0, 200}
