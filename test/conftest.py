import os
from pathlib import Path

import pytest

from uav_fusion.ros.environment import free_domain, isolated_environment

DATA = Path(os.environ.get("UAV_FUSION_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


@pytest.fixture(scope="session")
def dev_data():
    """The folder of real data, which is not part of the repository."""
    if not (DATA / "dev").is_dir():
        pytest.skip(f"the real data is not in {DATA}; set UAV_FUSION_DATA")
    return DATA / "dev"


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """A ROS graph of its own, on loopback."""
    from ros.graph import Graph

    environment = isolated_environment(free_domain()) | {"ROS_HOME": str(tmp_path / "ros")}
    for name in os.environ.keys() - environment.keys():
        monkeypatch.delenv(name)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    made = Graph(tmp_path)
    yield made
    made.close()
