"""A drone's libraries can be had for its processor, and are all that its nodes need, on Kilted too."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from telemetry.sorties import write_video
from waiting import wait_until

from uav_fusion.ros.environment import free_domain

pytestmark = [pytest.mark.slow, pytest.mark.installs]

ROOT = Path(__file__).parents[2]
UV = [sys.executable, "-m", "uv", "--quiet"]
KILTED = ["ros-rclpy[fastrtps]==9.1.2", *(f"ros-{name}-msgs==5.5.1" for name in ("sensor", "diagnostic"))]


@pytest.mark.parametrize(
    ("python", "glibc", "numpy"), [("3.10", "2_35", "1.21.5"), ("3.12", "2_39", "1.26.4")]
)
def test_it_resolves_for_aarch64_beside_humbles_and_jazzys_numpy(python, glibc, numpy, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(np, "__version__", numpy)
    wanted = runpy.run_path("scripts/make_venv.py")["packages"](["drone"], own_ros=True)
    target = [
        "--python-version",
        python,
        "--python-platform",
        f"aarch64-manylinux_{glibc}",
        "--only-binary",
        ":all:",
    ]
    done = subprocess.run(
        [*UV, "pip", "compile", *target, "-"], input="\n".join(wanted), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    names = set(re.findall(r"^([\w-]+)==", done.stdout, re.MULTILINE))
    assert f"numpy=={numpy}" in done.stdout
    assert {"numba", "onnxruntime", "av", "pymavlink"} <= names
    assert not {"rasterio", "matplotlib", "aiohttp", "pyogrio"} & names


def bound_addresses(pid):
    """Of a process's UDP sockets, as /proc writes them."""
    own = {link.readlink().name[8:-1] for link in Path(f"/proc/{pid}/fd").iterdir() if link.is_socket()}
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows if row[9] in own}


def test_it_is_enough_for_the_source_the_detector_and_doctor_on_kilted(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv"], check=True)
    python, requirements = tmp_path / "venv/bin/python", ROOT / "requirements/drone.txt"
    subprocess.run([*UV, "pip", "install", "--python", python, "-r", requirements, *KILTED], check=True)
    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": str(ROOT),
        "ROS_HOME": str(tmp_path),
        "ROS_DOMAIN_ID": str(free_domain()),
        "ROS_LOCALHOST_ONLY": "1",
    }

    def run(*words, **changes):
        command = [python, "-m", "uav_fusion", *words]
        return subprocess.run(command, env=environment | changes, capture_output=True, text=True, timeout=300)

    video = write_video(tmp_path / "a.mp4", np.arange(0, 40, 0.4), rate_hz=2)
    (tmp_path / "nodes.yaml").write_text(f"/a/detector:\n/a/source:\n  ros__parameters: {{video: {video}}}\n")
    with (log := tmp_path / "nodes.log").open("w") as file:
        command = [python, "-m", "uav_fusion", "run", tmp_path / "nodes.yaml"]
        nodes = subprocess.Popen(command, env=environment, stdout=file, stderr=file)
    try:
        wait_until(lambda: "pixel coordinates" in log.read_text() or nodes.poll(), log.read_text, 400)
        children = subprocess.check_output(["pgrep", "-P", str(nodes.pid)], text=True).split()
        assert "00000000" not in set().union(*map(bound_addresses, children)), log.read_text()
        report = run("doctor", "--seconds", "2")
    finally:
        nodes.terminate()
        nodes.wait(10)
    assert re.search(r"made [1-9]\d* keyframes", log.read_text())
    assert not re.search("XMLPARSER|Traceback|deprecated and will", log.read_text())
    assert report.returncode == 0, report.stderr
    expected = r"dds_loopback_kilted.xml.*taken by a detector.*enough for a drone.*a keyframe"
    assert re.search(expected, report.stdout, re.S), report.stdout

    own = (ROOT / "config/dds_loopback_kilted.xml").read_text()
    (tmp_path / "old.xml").write_text(own.replace("heartbeat_period", "heartbeatPeriod"))
    # It is refused, so DDS would leave loopback, were there anything else.
    if not subprocess.call(["unshare", "-n", "true"]):
        command = ["unshare", "-n", python, "-m", "uav_fusion", "doctor", "--quick"]
        changed = environment | {"FASTDDS_DEFAULT_PROFILES_FILE": str(tmp_path / "old.xml")}
        assert "Fast DDS 3 knows no heartbeatPeriod" in subprocess.check_output(
            command, env=changed, text=True
        )
    assert "a drone's install leaves out" in run("map", video, "--out", tmp_path / "map").stderr
