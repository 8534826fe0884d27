from pathlib import Path

from setuptools import find_packages, setup


def files(pattern):
    return sorted(str(path) for path in Path().glob(pattern))


setup(
    name="uav_fusion",
    version="0.1.0",
    description="Live fusion of optical and radar frames from drones into one map, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=["uav_fusion", "uav_fusion.*"]),
    package_data={"uav_fusion": ["py.typed"]},
    entry_points={"console_scripts": ["uav-fusion = uav_fusion.cli:main"]},
)
