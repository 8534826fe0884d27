from pathlib import Path

import pytest

from uav_fusion.ros.environment import profile_variables


@pytest.mark.parametrize(
    ("environment", "profile"),
    [
        ({}, "dds_link.xml"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, "dds_link.xml"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, "dds_loopback.xml"),
        ({"ROS_LOCALHOST_ONLY": "1"}, "dds_loopback.xml"),
    ],
)
def test_our_profile_keeps_to_the_reach_that_the_user_chose(environment, profile):
    (path,) = set(profile_variables(environment).values())
    assert Path(path).read_text() == (Path(__file__).parents[2] / "config" / profile).read_text()


@pytest.mark.parametrize("name", ["FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"])
def test_the_users_own_profile_is_left_alone(name):
    assert profile_variables({name: "mine.xml"}) == {}
