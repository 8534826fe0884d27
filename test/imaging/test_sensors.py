import numpy as np
import pytest
from scenes import blocks

from uav_fusion.imaging.sensors import guess_sensor, one_channel_if_grey

COLOUR = blocks(0)
GREY = COLOUR[..., 1]


@pytest.mark.parametrize(
    ("pixels", "with_no_test", "if_not_speckled"),
    [
        (COLOUR, "optical", "optical"),
        (GREY, "sar", "optical"),
        (np.dstack([GREY] * 3), "sar", "optical"),
        (GREY.astype(np.complex64), "sar", "sar"),
    ],
)
def test_colour_and_complex_values_decide_and_grey_takes_the_test(pixels, with_no_test, if_not_speckled):
    pixels = one_channel_if_grey(pixels)
    assert guess_sensor(pixels) == with_no_test
    assert guess_sensor(pixels, lambda _: False) == if_not_speckled
