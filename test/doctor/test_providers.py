import re

from uav_fusion.doctor.computer import time_providers
from uav_fusion.objects.network import SHIPPED_MODEL


def test_the_fastest_way_that_was_timed_is_named():
    text = time_providers("").text
    times_ms = {
        (name, precision): int(ms) for name, precision, ms in re.findall(r"(\w+) (\w+) (\d+) ms", text)
    }
    assert {("cpu", "float32"), ("cpu", "int8")} <= set(times_ms)
    named = re.search(r"the fastest is provider (\w+) with precision (\w+)", text).groups()
    assert times_ms[named] == min(times_ms.values())


def test_a_users_model_is_timed_as_it_is():
    text = time_providers(str(SHIPPED_MODEL)).text
    assert re.search(r"cpu \d+ ms", text)
    assert "int8" not in text
