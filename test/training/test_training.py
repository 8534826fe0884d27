"""Some of these need PyTorch, which only training/requirements.txt installs."""

import json
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

TRAINING = Path(__file__).resolve().parents[2] / "training"


@pytest.fixture(autouse=True)
def _training_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(TRAINING)


@pytest.fixture
def folder(tmp_path):
    source = tmp_path / "buildings" / "mine"
    source.mkdir(parents=True)
    mask = cv2.rectangle(np.zeros((200, 200), np.uint8), (60, 70), (130, 120), 1, -1)
    cv2.imwrite(str(source / "a_mask.png"), mask)
    cv2.imwrite(str(source / "a.png"), np.dstack([60 + 150 * mask] * 3))
    (source / "meta.json").write_text(json.dumps({"gsd_m": 0.2}))
    return tmp_path


def test_a_crops_label_stays_on_its_picture(folder):
    from tiles import read_sources

    (source,), rng = read_sources(folder), np.random.default_rng(0)
    crops = np.array([source.crop(rng) for _ in range(10)], float)
    assert crops[..., 3].max() == 255
    assert np.abs(crops[..., 0] - 60 - crops[..., 3] * 150 / 255).max() < 3


def test_disguises_change_the_picture_and_add_nothing_to_the_label(folder):
    from augmentation import disguised
    from lookalikes import with_lookalike
    from tiles import CLASSES, read_sources

    (source,), rng, kept = read_sources(folder), np.random.default_rng(0), []
    for index in range(120):
        crop = source.crop(rng)
        drawn = with_lookalike(crop, CLASSES[index % 2], rng)
        assert np.array_equal(drawn[crop[..., 3] == 255], crop[crop[..., 3] == 255])
        result = disguised(drawn, [crop[..., :3].astype(np.float32)], rng)
        assert not np.array_equal(result[..., :3], crop[..., :3])
        kept.append(np.array_equal(result[..., 3], crop[..., 3]))
    assert np.mean(kept) > 0.9  # The rest have a corner of no-data.


@pytest.mark.parametrize(
    ("missing", "cause"), [("meta.json", "metres per pixel"), ("a.png", "needs a readable")]
)
def test_incomplete_data_names_what_is_missing(folder, missing, cause):
    from tiles import DataError, read_sources

    (folder / "buildings" / "mine" / missing).unlink()
    with pytest.raises(DataError, match=cause):
        read_sources(folder)


def test_a_building_tile_says_nothing_of_roads_off_its_roofs():
    torch = pytest.importorskip("torch")
    from batches import masked_loss, supervision

    label = cv2.rectangle(np.zeros((32, 32), np.uint8), (8, 8), (23, 23), 255, -1)
    targets, weights = (torch.from_numpy(part[None]) for part in supervision(label, "buildings"))
    logits = torch.zeros(1, 3, 16, 16, requires_grad=True)
    masked_loss(logits, targets, weights).backward()
    assert np.array_equal(logits.grad[0, 1].numpy() > 0, label[::2, ::2] > 0)
    assert logits.grad[0, 0].abs().min() > 0


def test_the_quick_pooling_is_pytorchs():
    torch = pytest.importorskip("torch")
    from model import _pooled

    values = torch.rand(2, 3, 10, 14, generator=torch.Generator().manual_seed(0))
    assert torch.equal(_pooled(values), torch.nn.functional.max_pool2d(values, 3, 2, 1))


@pytest.mark.slow
def test_one_command_fine_tunes_the_shipped_model(folder):
    pytest.importorskip("torch")
    from uav_fusion.objects.network import BUILDING, load_network

    command = [
        sys.executable,
        TRAINING / "train.py",
        folder,
        "--out",
        folder / "mine.onnx",
        "--minutes",
        "0.03",
    ]
    subprocess.run(command, check=True, timeout=120)
    picture = cv2.imread(str(folder / "buildings" / "mine" / "a.png"))[::2, ::2].copy()
    old, new = (
        load_network(model).probabilities(picture, BUILDING)[0] for model in ("", str(folder / "mine.onnx"))
    )
    assert not np.array_equal(new, old)
    assert new[40:55, 35:60].mean() > 0.5 > new[:20].mean()
