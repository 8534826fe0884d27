"""Crops, their disguises, the loss and the training command."""

import subprocess
import sys

import cv2
import numpy as np
import pytest


@pytest.fixture
def cropper(folder):
    from crops import Cropper
    from tiles import read_sources

    return Cropper(*read_sources(folder))


def test_a_crops_label_stays_on_its_picture(cropper):
    rng = np.random.default_rng(0)
    for crop in (cropper.crop(rng) for _ in range(10)):
        assert crop.truth[..., 0].max() == 255
        assert np.abs(crop.picture[..., 0] - 60.0 - crop.truth[..., 0] / 255 * 150).max() < 3


def test_disguises_change_the_picture_and_add_nothing_to_the_label(cropper):
    from augmentation import disguised

    rng, kept = np.random.default_rng(0), []
    for _ in range(120):
        crop = cropper.crop(rng)
        result = disguised(crop, [crop.picture.astype(np.float32)], rng)
        assert not np.array_equal(result.picture, crop.picture)
        kept.append(np.array_equal(result.truth, crop.truth))
    assert np.mean(kept) > 0.9  # The rest have a corner of no-data.


def test_lookalikes_spare_the_roofs_and_are_labelled_as_what_they_are(cropper):
    from lookalikes import with_lookalike

    rng, added = np.random.default_rng(0), np.zeros(3, bool)
    for index in range(120):
        crop = cropper.crop(rng)
        drawn, roofs = with_lookalike(crop, ("buildings", "roads")[index % 2], rng), crop.truth[..., 0] == 255
        assert np.array_equal(drawn.picture[roofs], crop.picture[roofs])
        assert np.array_equal(drawn.truth[roofs], crop.truth[roofs])
        added |= (drawn.truth > crop.truth).any(axis=(0, 1))
    assert added.tolist() == [False, True, True]


def test_a_flood_is_labelled_where_it_is_drawn_and_leaves_the_roofs_standing(cropper):
    from lookalikes import with_flood

    rng, shares = np.random.default_rng(0), []
    for crop in (cropper.crop(rng) for _ in range(10)):
        flooded = with_flood(crop, rng)
        dry = flooded.truth[..., 2] == 0
        assert dry[crop.truth[..., 0] == 255].all()
        assert np.abs(flooded.picture[dry].astype(int) - crop.picture[dry]).max() <= 1
        shares.append(1 - dry.mean())
    assert np.mean(shares) > 0.3


def test_a_building_tile_says_nothing_of_roads_or_water_off_its_roofs(folder, torch):
    from batches import OUTPUT_SHARES, supervision
    from loss import masked_loss
    from tiles import read_sources

    (folder / "buildings" / "mine" / "meta.json").write_text('{"gsd_m": 0.4}')
    (tile,) = read_sources(folder)[0].tiles.values()
    targets, weights = (torch.from_numpy(part[None]) for part in supervision(tile))
    logits = torch.zeros(1, 4, 100, 100, requires_grad=True)
    masked_loss(logits, targets, weights, OUTPUT_SHARES).backward()
    for output in (1, 3):
        assert np.array_equal(logits.grad[0, output].numpy() > 0, tile.truth[::2, ::2, 0] > 0)
    assert logits.grad[0, 0].abs().min() > 0


def test_a_file_with_no_water_output_still_runs_and_trains_further(tmp_path, torch):
    from model import Network
    from onnx_file import read_onnx, write_onnx

    from uav_fusion.objects.network import OUTLINE, load_network

    old = Network().eval()
    old.decoder.head = torch.nn.ConvTranspose2d(32, 3, 4, 2, 1)
    # The exporter would merge the identical vectors of an untrained network.
    for value in old.state_dict().values():
        if value.ndim == 1:
            value += 0.01 * torch.rand(value.shape)
    write_onnx(old, tmp_path / "old.onnx")
    (outline,) = load_network(str(tmp_path / "old.onnx")).probabilities(
        np.zeros((32, 32, 3), np.uint8), OUTLINE
    )
    assert outline.shape == (32, 32)
    pictures = torch.rand(1, 3, 32, 32)
    logits = read_onnx(tmp_path / "old.onnx").eval()(pictures)
    assert logits.shape[1] == 4
    torch.testing.assert_close(logits[:, :3], old(pictures), atol=0.01, rtol=0)


def test_the_quick_pooling_is_pytorchs(torch):
    from model import _pooled

    values = torch.rand(2, 3, 10, 14, generator=torch.Generator().manual_seed(0))
    assert torch.equal(_pooled(values), torch.nn.functional.max_pool2d(values, 3, 2, 1))


@pytest.mark.slow
@pytest.mark.usefixtures("torch")
def test_one_command_fine_tunes_the_shipped_model(folder, training):
    from uav_fusion.objects.network import BUILDING, load_network

    command = [
        sys.executable,
        training / "train.py",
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


def test_the_quick_convolution_is_pytorchs_forwards_and_backwards(torch):
    from winograd import Conv3x3

    torch.manual_seed(0)
    layer, x, slope = Conv3x3(64, 5), torch.randn(2, 64, 8, 12, requires_grad=True), torch.randn(2, 5, 8, 12)
    quick, plain = (
        (y, *torch.autograd.grad(y, (x, layer.weight), slope))
        for y in (layer(x), torch.nn.functional.conv2d(x, layer.weight, padding=1))
    )
    assert not torch.equal(quick[0], plain[0])
    torch.testing.assert_close(quick, plain, atol=1e-3, rtol=1e-4)


def test_a_narrow_gap_between_roofs_counts_more_than_open_ground(unlabelled, torch):
    from batches import supervision

    tile = unlabelled.mapped(np.copy, 0.5)
    tile.weight[:] = 255
    tile.truth[20:60, 20:40, 0] = tile.truth[20:60, 44:60, 0] = 255
    weights = supervision(tile)[1][0]
    assert weights[20, 21] > weights[20, 40] == weights[20, 15] == 1
