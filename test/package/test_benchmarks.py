"""The benchmarks still fit the code, and their scores give known answers."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def scores(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return import_module("scores")


def square(left, top=20, side=40):
    mask = np.zeros((100, 100), bool)
    mask[top : top + side, left : left + side] = True
    return mask


def test_iou_is_pooled_within_a_place(scores):
    large, small = (scores.Tile("a", 0.5, Path(), mask) for mask in (square(0), square(0, side=20)))
    other = scores.Tile("b", 0.5, Path(), square(0))
    found = scores.iou_by_place([(large, large.truth), (small, square(50, side=0)), (other, square(20))])
    assert found == pytest.approx({"a": 80, "b": 100 / 3})


def test_lines_score_by_how_much_of_the_outline_the_best_ones_cover(scores):
    tile = scores.Tile("a", 0.5, Path(), square(20))
    walls = np.array([(20, 20, 59, 20), (59, 20, 59, 59), (59, 59, 20, 59), (20, 59, 20, 20)], float)
    stray = np.array([(0, y, 99, y) for y in range(70, 100, 5)], float)
    assert scores.outline_f([(tile, np.vstack([walls, stray]))]) == 1
    assert scores.outline_f([(tile, walls[:2])]) == pytest.approx(2 / 3, abs=0.05)
    assert scores.outline_f([(tile, np.vstack([stray, walls]))]) == 0


@pytest.mark.slow
def test_every_benchmark_imports():
    names = ", ".join(path.stem for path in BENCHMARKS.glob("*.py"))
    search_path = os.pathsep.join([str(BENCHMARKS), *sys.path])
    subprocess.run(
        [sys.executable, "-c", f"import {names}"], env=os.environ | {"PYTHONPATH": search_path}, check=True
    )


@pytest.mark.slow
def test_missing_data_is_named(tmp_path):
    command = [sys.executable, BENCHMARKS / "lines.py", "--data", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert f"{tmp_path}/dev/buildings holds no" in done.stderr
