import contextlib
import random

import pytest

from uav_fusion import InputError
from uav_fusion.settings.config_file import read_config
from uav_fusion.settings.nodes import NODES, DetectorSettings, FuserSettings, node_settings


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("stamp_tolerance_s", 1, 1.0),
        ("cache_mb", 64.0, 64),
        ("contours", "Yes", True),
        ("Source", " Images", "images"),
        ("drones", "alpha", ("alpha",)),
        ("drones", ["/alpha/", "fleet/bravo", "alpha"], ("alpha", "fleet/bravo")),
        ("drones", [""], ()),
        ("detector.lines.method", "CANNY", "canny"),
    ],
)
def test_reasonable_spellings_are_taken(name, given, value):
    taken = FuserSettings.of({name: given}).as_options()[name.lower()]
    assert (taken, type(taken)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("wieght", 0.5, "did you mean 'weight'"),
        ("max_lines", 5, "did you mean 'detector.max_lines'"),
        ("weight", 1.5, "weight must be a number from 0 to 1, not 1.5"),
        ("weight", float("nan"), "from 0 to 1"),
        ("weight", True, "from 0 to 1"),
        ("cache_mb", 1.5, "whole number"),
        ("source", "radio", "one of keyframes, images"),
        ("drones", ["my-drone"], "not a ROS namespace"),
        ("drones", [f"d{n}" for n in range(65)], "at most 64"),
    ],
)
def test_bad_values_get_the_nearest_key_or_the_range(name, given, message):
    with pytest.raises(InputError, match=message):
        FuserSettings.of({name: given})


def test_any_value_gives_settings_or_an_input_error():
    rng, taken = random.Random(0), 0
    values = [
        None,
        True,
        -1,
        0,
        1,
        0.5,
        10**400,
        float("inf"),
        "",
        "1",
        "x",
        b"\xff",
        [],
        [1],
        ["a"],
        {"a": 1},
    ]
    for kind in NODES.values():
        for _ in range(400):
            with contextlib.suppress(InputError):
                taken += isinstance(kind.of({rng.choice(list(kind.specs())): rng.choice(values)}), kind)
    assert 50 < taken < 800


def test_a_node_passes_over_what_belongs_to_ros_and_to_the_other_nodes():
    given = {"use_sim_time": True, "mission_dir": "x", "max_lines": 7}
    assert node_settings(DetectorSettings, given) == DetectorSettings(max_lines=7)


CONFIG = """\
/**:
  ros__parameters: {use_sim_time: true}
/**/detector:
  ros__parameters:
    max_lines: 9
    lines: {method: canny}
bravo:
  detector:
    ros__parameters: {max_lines: 3}
/**/fuser:
  ros__parameters: {drones: [alpha, bravo]}
station:
"""


@pytest.mark.parametrize(
    "saved",
    [
        CONFIG.encode(),
        CONFIG.replace("\n", "\r\n").encode("utf-8-sig"),
        CONFIG.encode("utf-16"),
        CONFIG.replace("canny", "Canny")
        .replace("max_lines", "Max_Lines")
        .replace("station", "Station")
        .encode(),
    ],
)
def test_a_config_names_its_nodes(tmp_path, saved):
    (tmp_path / "a.yaml").write_bytes(saved)
    shared = {"use_sim_time": True, "lines.method": "canny"}
    assert {plan.name: plan.parameters for plan in read_config(tmp_path / "a.yaml")} == {
        "alpha/detector": shared | {"max_lines": 9},
        "bravo/detector": shared | {"max_lines": 3},
        "fuser": {"use_sim_time": True, "drones": ("alpha", "bravo")},
        "station": {"use_sim_time": True},
    }


def test_nodes_may_share_parameters_by_an_alias(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "/a/detector: &same {ros__parameters: {max_lines: 3}}\n/b/detector: *same"
    )
    assert [plan.parameters for plan in read_config(tmp_path / "a.yaml")] == [{"max_lines": 3}] * 2


def aliases(count, pattern):
    """Each line holds the one before it, where `pattern` says."""
    return "n0: &n0 {a: }\n" + "".join(
        f"n{n + 1}: &n{n + 1} {pattern.format(f'*n{n}')}\n" for n in range(count)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a node's name"),
        ("fuser: [", "not valid YAML"),
        ("fuser: {ros__parameters: {weight: 2026-13-45}}", "not valid YAML"),
        ("fuser: !!bool perhaps", "not valid YAML"),
        ("a: &a {b: *a}", "refers to itself"),
        ("fuser: {ros__parameters: {drones: &a [*a]}}", "refers to itself"),
        pytest.param("{a: " * 5000, "32 levels", id="deep"),
        pytest.param(aliases(99, "{{a: {0}}}"), "32 levels", id="deep by aliases"),
        pytest.param(aliases(25, "{{a: {0}, b: {0}, c: {0}}}"), "1 MB", id="multiplied"),
        pytest.param(aliases(12, "{{<<: [{0}, {0}, {0}, {0}, {0}]}}"), "1 MB", id="merged"),
        pytest.param("#" * 2**21, "1 MB", id="long"),
        ("fuzer:", "did you mean 'fuser'"),
        ("fuser: {weight: 1}", "expected 'ros__parameters'"),
        ("fuser: {ros__parameters: {wieght: 1}}", "did you mean 'weight'"),
        ("fuser: {ros__parameters: {max_lines: 1}}", "did you mean 'detector.max_lines'"),
        ("/**/detector:", "names no node"),
    ],
)
def test_a_bad_config_gets_one_line(tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        read_config(tmp_path / "a.yaml")
    assert "\n" not in str(error.value)
