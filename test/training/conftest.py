import json
from pathlib import Path

import cv2
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def training(monkeypatch):
    """The folder of the training scripts, which import one another by their bare names."""
    folder = Path(__file__).resolve().parents[2] / "training"
    monkeypatch.syspath_prepend(folder)
    return folder


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="only training/requirements.txt installs PyTorch")


@pytest.fixture
def folder(tmp_path):
    """Training tiles: one bright roof on dark ground."""
    source = tmp_path / "buildings" / "mine"
    source.mkdir(parents=True)
    mask = cv2.rectangle(np.zeros((200, 200), np.uint8), (60, 70), (130, 120), 1, -1)
    cv2.imwrite(str(source / "a_mask.png"), mask)
    cv2.imwrite(str(source / "a.png"), np.dstack([60 + 150 * mask] * 3))
    (source / "meta.json").write_text(json.dumps({"gsd_m": 0.2}))
    return tmp_path


@pytest.fixture
def unlabelled():
    """A grey tile of 50 m a side, of which nothing is known."""
    from tiles import Tile

    nothing = np.zeros((100, 100, 3), np.uint8)
    return Tile(nothing + 90, nothing, nothing, 0.5)
