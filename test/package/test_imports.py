import ast
import re
import subprocess
import sys
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import uav_fusion

SOURCE = Path(uav_fusion.__file__).parent
TESTS = Path(__file__).parents[1]
ROWS = [
    ["errors"],
    ["settings", "jit", "staging", "workers"],
    ["imaging", "geo", "elements"],
    ["messages", "telemetry"],
    ["inputs", "runtime", "clustering", "lines", "thresholds"],
    ["registration", "objects"],
    ["fusion", "change"],
    ["mapping", "evaluation", "simulation"],
    ["source", "onboard", "link", "station"],
    ["fuser", "batch", "web"],
    ["doctor"],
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


def module_of(name):
    """The longest start of a dotted name that is a module of ours."""
    parts = name.split(".")[1:]
    while not (SOURCE.joinpath(*parts).is_dir() or SOURCE.joinpath(*parts).with_suffix(".py").is_file()):
        parts.pop()
    return tuple(parts)


def test_no_modules_import_each_other_in_a_circle():
    needs = defaultdict(set)
    for path, _, name in imports():
        if name.startswith("uav_fusion."):
            own = tuple(part for part in path.relative_to(SOURCE).with_suffix("").parts if part != "__init__")
            needs[own].add(module_of(name))
    assert len(list(TopologicalSorter(needs).static_order())) > 250


def test_nothing_reaches_past_the_mission():
    used = {module_of(name) for _, package, name in imports() if package != "mapping" and ".mapping." in name}
    assert used == {("mapping",), ("mapping", "exports"), ("settings", "mapping")}
    outside = (path for path in SOURCE.rglob("*.py") if SOURCE / "mapping" not in path.parents)
    assert not [path for path in outside if re.search(r"mission\.(store|mosaics|_)", path.read_text())]


def test_all_of_a_missions_sql_is_in_its_store():
    sql = re.compile(r"\b(SELECT|INSERT|REPLACE INTO|UPDATE|DELETE FROM|ORDER BY|AND NOT|PRAGMA)\b")
    holders = {path.relative_to(SOURCE) for path in SOURCE.rglob("*.py") if sql.search(path.read_text())}
    elsewhere = {str(path) for path in holders if path.parent != Path("mapping", "store")}
    assert elsewhere == {
        "fuser/keyframe_cache.py",
        "link/spool.py",
        "inputs/bag_files.py",
        "inputs/mbtiles.py",
        "mapping/exports/mbtiles.py",
    }


def test_a_class_name_means_one_thing():
    trees = (ast.parse(path.read_text()) for path in SOURCE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and not name.startswith("_")]


def test_the_tests_mirror_the_packages():
    packages = {path.parent.name for path in SOURCE.glob("*/__init__.py")}
    tested = {path.relative_to(TESTS).parts[0] for path in TESTS.rglob("test_*.py")}
    assert tested == packages | {"package", "release", "training", "test_staging.py", "test_workers.py"}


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
            "import pkgutil, uav_fusion.cli as cli\n"
            "for m in pkgutil.iter_modules(cli.__path__): __import__('uav_fusion.cli.' + m.name)",
            {"numpy", "numba", "cv2", "rclpy"},
        ),
        ("import uav_fusion.onboard.detector", {"rasterio", "aiohttp", "matplotlib", "pyogrio", "rclpy"}),
    ],
)
def test_heavy_libraries_load_only_where_needed(code, unwanted):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not unwanted & set(loaded.split())
