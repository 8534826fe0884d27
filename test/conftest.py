import os
import subprocess
import sys
from pathlib import Path

import pytest

from uav_fusion.ros.environment import free_domain, isolated_environment

DATA = Path(os.environ.get("UAV_FUSION_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


BACKBONE = "facebook/dinov2-small"
# The commands under test find no backbone and fetch none, whatever this computer has. `backbone_dir` does.
NO_HUB = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(Path(__file__).with_name("no_backbone"))}
os.environ.update(NO_HUB)


@pytest.fixture(autouse=True)
def progress_log(monkeypatch):
    """What a command prints must not depend on whether it had kernels to compile."""
    monkeypatch.setattr("uav_fusion.runtime.progress_bar.LOG_EVERY_S", float("inf"))


@pytest.fixture(scope="session")
def backbone_dir():
    """The second look's backbone, from Hugging Face's cache or else from the hub."""
    restored = {name: value for name, value in os.environ.items() if name not in NO_HUB}
    code = f"import huggingface_hub as hub; print(hub.hf_hub_download('{BACKBONE}', 'model.safetensors'))"
    done = subprocess.run([sys.executable, "-c", code], env=restored, capture_output=True, text=True)
    if done.returncode:
        pytest.skip(f"{BACKBONE} cannot be fetched")
    return str(Path(done.stdout.strip()).parent)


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
