import numpy as np
import pytest

from uav_fusion import InputError
from uav_fusion.imaging.sar import infer_scale, lee_filter, sar_to_uint8

RANDOM = np.random.default_rng(0)
GROUND = np.kron(RANDOM.lognormal(0, 0.5, (6, 8)), np.ones((16, 16)))
WAVE = GROUND * (RANDOM.normal(size=GROUND.shape) + 1j * RANDOM.normal(size=GROUND.shape))
AMPLITUDE = np.abs(WAVE)


@pytest.mark.parametrize(
    ("image", "scale"),
    [
        (WAVE, "complex"),
        (np.dstack([WAVE.real, WAVE.imag]).astype(np.float32), "complex"),
        ((AMPLITUDE * 2000).astype(np.uint16), "amplitude"),
        (AMPLITUDE * 10, "amplitude"),
        (AMPLITUDE**2 / 100, "power"),
        (20 * np.log10(AMPLITUDE) - 12, "db"),
        (20 * np.log10(AMPLITUDE) + 60, "db"),
    ],
)
def test_every_scale_is_inferred_and_gives_one_picture(image, scale):
    assert infer_scale(image) == scale
    picture = sar_to_uint8(image)
    assert picture.min() == 1
    assert np.abs(picture * 1.0 - sar_to_uint8(AMPLITUDE, "amplitude")).max() <= 1


def test_power_with_its_noise_removed_is_not_taken_for_decibels():
    assert infer_scale(AMPLITUDE**2 - 0.2) == "power"


@pytest.mark.parametrize("blank", [0, np.nan, np.inf, -np.inf])
def test_zero_is_no_data_and_nothing_else(blank):
    power = AMPLITUDE**2
    power[:20, :30], power[50, 50] = blank, 0
    blanked = np.zeros(power.shape, bool)
    blanked[:20, :30] = True
    assert np.array_equal(sar_to_uint8(power) == 0, blanked)


def test_a_picture_keeps_its_tones():
    picture = sar_to_uint8(AMPLITUDE)
    picture[:10] = 0
    assert infer_scale(picture) == "display"
    assert np.array_equal(sar_to_uint8(picture), picture)


@pytest.mark.parametrize(
    "image", [np.full((5, 5), np.nan), np.zeros((1, 1), np.uint16), np.zeros((4, 4), complex)]
)
def test_a_blank_frame_is_all_no_data(image):
    assert not lee_filter(sar_to_uint8(image)).any()


def test_an_unknown_scale_is_refused():
    with pytest.raises(InputError, match="amplitude, power"):
        sar_to_uint8(AMPLITUDE, "linear")


def test_the_lee_filter_calms_speckle_and_keeps_edges_and_no_data():
    clean = np.where(np.arange(80) < 40, 60, 190) * np.ones((80, 1))
    picture = np.clip(clean + np.random.default_rng(1).normal(0, 12, clean.shape), 1, 255).astype(np.uint8)
    picture[:10] = 0
    calm = lee_filter(picture)
    misses = (calm - clean)[10:]
    assert np.array_equal(calm == 0, picture == 0)
    assert misses[:, :35].std() < 5
    assert abs(misses[:, 39].mean()) < 5
    assert abs(misses[0].mean()) < 3
