import numpy as np
import pytest
from objects.streets import town

from uav_fusion.objects.network import BUILDING, SHIPPED_MODEL, Network, input_of

pytest.importorskip("onnx", reason="only training/requirements.txt installs onnx")
pytestmark = pytest.mark.slow


def test_the_twin_is_half_the_size_and_agrees_on_other_ground(tmp_path):
    from quantise import quantise

    ground = town().layers.optical
    pictures = [input_of(ground[top : top + 256, 600:856]) for top in range(0, 1500, 60)]
    quantise(SHIPPED_MODEL, pictures, twin := tmp_path / "twin.onnx")
    assert twin.stat().st_size < 0.55 * SHIPPED_MODEL.stat().st_size
    other = ground[500:1012, 1000:1512]
    whole, quick = (Network(path).probabilities(other, BUILDING)[0] for path in (SHIPPED_MODEL, twin))
    assert whole.max() > 0.9
    assert np.abs(whole - quick).mean() < 0.01
