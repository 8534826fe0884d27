import shutil

import numpy as np
import pytest
from recordings.messages import raw, write_bag
from scenes import blocks

from uav_fusion import InputError
from uav_fusion.recordings.bags import Bag
from uav_fusion.recordings.image_messages import decode_image

IMAGES = [blocks(seed, (64, 48)) for seed in range(3)]


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(("storage", "suffix"), [("MCAP", "mcap"), ("SQLITE3", "db3")])
def test_both_storages_as_folder_or_bare_file(tmp_path, storage, suffix, bare):
    path = write_bag(tmp_path / "полёт 1", [("/a", t, raw(image)) for t, image in enumerate(IMAGES)], storage)
    with Bag(next(path.glob(f"*.{suffix}")) if bare else path) as bag:
        records = list(bag.records(["/a"]))
    assert [record.time_ns for record in records] == [0, 10**9, 2 * 10**9]
    assert np.array_equal([decode_image(record.message()) for record in records], IMAGES)


def test_what_is_not_a_bag_is_named(tmp_path):
    (tmp_path / "broken.mcap").write_bytes(b"rubbish")
    for name, cause in [("absent", "no such file"), (".", "is not a bag"), ("broken.mcap", "cannot be read")]:
        with pytest.raises(InputError, match=cause):
            Bag(tmp_path / name)


def test_a_misspelt_remapping_offers_the_topic(tmp_path):
    with Bag(write_bag(tmp_path / "bag", [("/camera/image", 0, raw(IMAGES[0]))])) as bag:
        assert bag.renamed({"/camera/image": "/x"}) == {"/camera/image": "/x"}
        with pytest.raises(InputError, match="did you mean '/camera/image'"):
            bag.renamed({"/camra/image": "/x"})


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("compressed.bag", 4),
        ("images.bag", 3),
        ("localization_bag", 774),
        ("rosbag2_test", 4695),
        ("array_msgs", 2),
        ("db3_zstd", 6),
        ("mcap_zstd", 6),
    ],
)
def test_real_bags_open(dev_data, tmp_path, name, count):
    source = dev_data / "files" / "bags" / name
    with Bag(shutil.copytree(source, tmp_path / name) if source.is_dir() else source) as bag:
        assert len([record.message() for record in bag.records(bag.topics)]) == count


def test_a_real_ros1_bag_has_its_published_values(dev_data):
    with Bag(dev_data / "files" / "bags" / "tiny_svo.bag") as bag:
        images = [decode_image(record.message()) for record in bag.records(bag.image_topics())]
        camera = next(bag.records(["/camera/camera_info"])).message()
    assert [image.shape for image in images] == [(480, 752)] * 10
    assert (camera.k[0], camera.d[0]) == pytest.approx((414.54, -0.2831), abs=0.005)
