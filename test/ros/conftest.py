import os

import pytest
from ros.graph import Graph

from uav_fusion.ros.environment import free_domain, isolated_environment


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """A ROS graph of its own, on loopback."""
    environment = isolated_environment(free_domain()) | {"ROS_HOME": str(tmp_path / "ros")}
    for name in os.environ.keys() - environment.keys():
        monkeypatch.delenv(name)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    made = Graph(tmp_path)
    yield made
    made.close()
