import ast
import subprocess
import sys
from pathlib import Path

import pytest

import uav_fusion

SOURCE = Path(uav_fusion.__file__).parent
ROWS = [
    ["errors"],
    ["settings", "jit"],
    ["imaging", "geo", "elements"],
    ["clustering", "segmentation", "recordings"],
    ["fusion", "objects"],
    ["change"],
    ["mapping", "evaluation", "simulation"],
    ["pipeline"],
    ["web"],
    ["ros"],
    ["cli"],
    ["__init__", "__main__"],
]
ROW = {package: index for index, row in enumerate(ROWS) for package in row}


def imports():
    """(file, its package, a name that it imports), for imports at any depth."""
    for path in SOURCE.rglob("*.py"):
        package = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, package, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path, package, f"{node.module}.{alias.name}") for alias in node.names)


def test_a_package_imports_only_from_the_rows_above_its_own():
    ours = [
        (path, package, name.split(".")[1])
        for path, package, name in imports()
        if name.startswith("uav_fusion.")
    ]
    assert len(ours) > 100
    assert not [
        (path, used)
        for path, package, used in ours
        if used not in (package, "__version__") and ROW[used] >= ROW[package]
    ]


def test_only_ros_imports_ros():
    roots = {(package, name.split(".")[0]) for _, package, name in imports()}
    assert {
        package for package, root in roots if root == "rclpy" or root.endswith(("_msgs", "_interfaces"))
    } == {"ros"}


def test_every_public_name_exists_and_no_module_shares_one():
    assert all(callable(getattr(uav_fusion, name)) for name in uav_fusion.__all__)
    assert not {path.stem for path in SOURCE.rglob("*")} & set(uav_fusion.__all__)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import uav_fusion", {"numpy", "numba", "cv2"}),
        (
            "import importlib, uav_fusion.cli.dispatch as d\n"
            "for name in d.COMMANDS: importlib.import_module(f'uav_fusion.cli.{name}_command')",
            {"numpy", "numba", "cv2", "rclpy"},
        ),
        ("import uav_fusion.pipeline.onboard", {"rasterio", "aiohttp", "matplotlib", "rclpy"}),
    ],
)
def test_heavy_libraries_load_only_where_needed(code, unwanted):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not unwanted & set(loaded.split())
