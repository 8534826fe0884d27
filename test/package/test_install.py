"""The package works away from the checkout, however it was installed."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import cv2
import pytest
from scenes import blocks, error_px, radar_of, turn

pytestmark = [pytest.mark.slow, pytest.mark.installs]

ROOT = Path(__file__).parents[2]
# With these set, another environment's Python would use this one's ROS.
INHERITED = ("LD_LIBRARY_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE", "PYTHONPATH", "AMENT_PREFIX_PATH")
FRESH = {name: value for name, value in os.environ.items() if name not in INHERITED}


def run(*words, cwd, status=0, env=FRESH):
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository holding a copy of the project, since builds write into their source."""
    copy = tmp_path_factory.mktemp("source") / "uav_fusion"
    unwanted = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "install", "log", "out", "mission"
    )
    shutil.copytree(ROOT, copy, symlinks=True, ignore=unwanted)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (("init",), ("add", "."), (*identity, "commit", "-m", "copy")):
        run("git", *words, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        shutil.copytree(source, folder / "copy"),
        cwd=folder,
    )
    return next(folder.glob("*.whl"))


def package_files(folder):
    files = (path.relative_to(folder) for path in (folder / "uav_fusion").rglob("*") if path.is_file())
    return {str(path) for path in files if "__pycache__" not in path.parts}


def test_a_wheel_holds_every_file_of_the_package(source, wheel):
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("uav_fusion/")} == package_files(
            source
        )


@pytest.mark.parametrize("origin", ["folder", "git"])
def test_pip_installs_from_a_folder_and_from_a_git_url(source, origin, tmp_path):
    address = f"git+{source.as_uri()}" if origin == "git" else shutil.copytree(source, tmp_path / "copy")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", address, cwd=tmp_path)
    assert package_files(tmp_path / "site") == package_files(source)
    assert (tmp_path / "site" / "bin" / "uav-fusion").is_file()


def test_a_wheel_fuses_with_no_ros_and_flies_the_demo_with_the_extra(wheel, tmp_path):
    if "ROS_DISTRO" in os.environ:
        pytest.skip("the ROS wheels must not be mixed with a sourced ROS")
    pip, program = (tmp_path / "venv" / "bin" / name for name in ("pip", "uav-fusion"))
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run(pip, "install", "--no-compile", wheel, cwd=tmp_path)

    truth = turn(5, 12, -6)
    cv2.imwrite(str(tmp_path / "optical.png"), blocks(0))
    cv2.imwrite(str(tmp_path / "sar.png"), radar_of(blocks(0), truth))
    run(program, "fuse", "optical.png", "sar.png", "--out", "fused", cwd=tmp_path)
    (found,) = json.loads((tmp_path / "fused" / "registration.json").read_text())["registrations"]
    assert error_px(found["transform"], truth) < 1.5
    assert "needs ROS 2" in run(program, "demo", cwd=tmp_path, status=2)

    run(pip, "install", "--no-compile", f"{wheel}[ros]", cwd=tmp_path)
    printed = run(program, "demo", "--seconds", "6", "--out", "demo", cwd=tmp_path)
    features = json.loads((tmp_path / "demo" / "elements.geojson").read_text())["features"]
    assert {feature["properties"]["class"] for feature in features} >= {"line", "building", "road"}
    assert cv2.imread(str(tmp_path / "demo" / "fused.jpg")).shape == (480, 640, 3)
    assert "px from the truth" in printed
    assert "Traceback" not in printed


@pytest.mark.parametrize("flags", [[], ["--symlink-install"]])
def test_colcon_builds_it(source, flags, tmp_path):
    pytest.importorskip("colcon_ros")
    workspace = shutil.copytree(source, tmp_path / "src" / "uav_fusion", symlinks=True).parents[1]
    run(sys.executable, "-m", "colcon", "build", *flags, cwd=workspace, env=os.environ)
    prefix = workspace / "install" / "uav_fusion"
    for name in ("ament_index/resource_index/packages/uav_fusion", "uav_fusion/launch/onboard.launch.xml"):
        assert (prefix / "share" / name).is_file()
    script = f"source install/setup.bash && command -v uav-fusion && {prefix}/lib/uav_fusion/fuser --help"
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = run("bash", "-c", script, cwd=workspace, env=os.environ | path)
    assert printed.startswith(f"{prefix}/bin/uav-fusion\nexamples:")


def test_a_users_own_ros_keeps_its_numpy_and_opencv(monkeypatch):
    import numpy as np

    monkeypatch.chdir(ROOT)
    packages = runpy.run_path("scripts/make_venv.py")["packages"]
    assert f"numpy=={np.__version__}" in packages(["dev"], own_ros=True)
    assert not [name for name in packages(["dev"], own_ros=True) if name.startswith(("opencv", "ros-"))]
    assert [name for name in packages([], own_ros=False) if name.startswith("ros-rclpy")]
