from pathlib import Path

from setuptools import find_packages, setup


def files(folder, pattern):
    return sorted(str(path) for path in Path(folder).glob(pattern))


def requirements(name):
    # `colcon build --symlink-install` runs a link to this file from another folder.
    lines = (Path(__file__).resolve().parent / "requirements" / f"{name}.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


setup(
    name="uav_fusion",
    version="0.1.0",
    description="Live fusion of optical and radar frames from drones into one map, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["uav_fusion", "uav_fusion.*"]),
    package_data={
        "uav_fusion": [
            "py.typed",
            "ros/*.xml",
            "objects/*.onnx",
            "web/static/*",
            "mapping/exports/templates/*",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/uav_fusion"]),
        ("share/uav_fusion", ["package.xml"]),
        ("share/uav_fusion/launch", files("launch", "*.launch.*")),
        ("share/uav_fusion/config", files("config", "*")),
        ("lib/uav_fusion", ["scripts/source", "scripts/detector", "scripts/fuser", "scripts/station"]),
    ],
    install_requires=requirements("drone") + requirements("ground"),
    extras_require={"ros": requirements("ros"), "dev": requirements("dev")},
    entry_points={"console_scripts": ["uav-fusion = uav_fusion.cli:main"]},
)
