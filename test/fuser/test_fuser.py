import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from disks import full_disk
from scenes import blocks, error_px, frame_of, keyframe_of, radar_of, turn, view_at

from uav_fusion.fuser.fuser import Fuser
from uav_fusion.fuser.keyframe_cache import KeyframeCache
from uav_fusion.fuser.pairing import KeyframePair
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.settings.nodes import FuserSettings

TINY = blocks(0, (64, 48))


def pairs_made(arrivals, policy=None, **settings):
    """`arrivals` are (stream, stamp, metres east or None); pairs come back as their indices."""
    fuser, pairs = Fuser(FuserSettings(**settings), policy), []
    for index, (stream, stamp_s, east_m) in enumerate(arrivals):
        view = None if east_m is None else view_at(east_m, (64, 48))
        pairs += fuser.add(keyframe_of(TINY, stream, index, stamp_s, view))
    return [(pair.reference.info.id.sequence, pair.moving.info.id.sequence) for pair in pairs]


@pytest.mark.parametrize(
    ("arrivals", "expected"),
    [
        ([("a/optical", 1), ("b/sar", 1.2)], [(0, 1)]),
        ([("a/sar", 1), ("b/optical", 1.2)], [(1, 0)]),
        ([("a/sar", 1), ("a/optical", 1)], [(1, 0)]),
        ([("b/optical", 1), ("a/optical", 1)], [(1, 0)]),
        ([("a/optical", 1), ("b/sar", 1.6)], []),
        ([("a/optical", 1), ("a/optical", 1.1)], []),
        ([("a/optical", 1), ("b/sar", 1), ("b/sar", 1.3), ("a/optical", 1.3)], [(0, 1), (3, 2)]),
        ([("a/optical", 1), ("a/optical", 2), ("a/optical", 3), ("b/sar", 2)], [(1, 3)]),
        ([("a/optical", 1), ("b/sar", 1), ("a/optical", 9), ("a/optical", 1)], [(0, 1), (3, 1)]),
    ],
)
def test_frames_with_no_pose_pair_by_stamp(arrivals, expected):
    assert pairs_made([(*arrival, None) for arrival in arrivals]) == expected


def test_a_sar_pass_ten_minutes_later_pairs_with_the_same_ground():
    survey = [("a/optical", step, 60 * step) for step in range(50)]
    assert pairs_made([*survey, ("b/sar", 600, 185), ("b/sar", 601, -200)]) == [(3, 50)]
    assert pairs_made([*survey, ("b/sar", 600, 185)], pairing="stamp") == []
    assert pairs_made([("b/sar", 0, 0), ("a/optical", 600, 10)]) == [(1, 0)]


def test_frames_of_one_moment_but_other_ground_do_not_pair():
    assert pairs_made([("a/optical", 1, 0), ("b/sar", 1, 500), ("c/optical", 1, 1000)]) == []


def test_the_policy_can_be_replaced():
    def with_itself(new, cache, settings):
        return [KeyframePair(new, new)]

    assert pairs_made([("a/optical", 1, None)], with_itself) == [(0, 0)]


def test_a_repeat_makes_no_pair_and_the_cache_forgets_the_oldest():
    noise = np.random.default_rng(0).integers(1, 255, (480, 640, 3), np.uint8)
    fuser = Fuser(FuserSettings(cache_mb=1))
    for step in range(10):
        fuser.add(keyframe_of(noise, "a/optical", step, step, view_at(200 * step, (640, 480))))
    old, new = (keyframe_of(TINY, "b/sar", step, 99, view_at(200 * step, (64, 48))) for step in (0, 9))
    none, (pair,), repeat = (fuser.add(keyframe) for keyframe in (old, new, new))
    assert none == repeat == []
    assert Keyframe.from_bytes(pair.reference.data).info.id.sequence == 9


def placed_at(east_m, sequence=0, stream="a/optical", image=TINY):
    return keyframe_of(image, stream, sequence, sequence, view_at(east_m, image.shape[1::-1]))


def test_the_cache_gives_the_nearest_that_are_not_fused():
    cache, keyframes = KeyframeCache(2**20), [placed_at(3 * step, step) for step in range(40)]
    assert all(map(cache.add, keyframes))
    assert not cache.add(keyframes[0])
    cache.mark_fused(keyframes[11].info.id)
    assert [cache.is_fused(k.info.id) for k in (*keyframes[10:12], placed_at(0, 99))] == [False, True, False]
    found = cache.overlapping(placed_at(31), "optical", 4)
    assert [other.info.id.sequence for other, _ in found] == [10, 9, 12, 8]
    assert not list(cache.overlapping(placed_at(31), "sar"))


def test_on_a_full_disk_the_cache_keeps_the_newest_and_grows_again_when_there_is_room():
    cache, image = KeyframeCache(2**30), blocks(0)
    keyframes = [placed_at(500 * step, step, image=image) for step in range(30)]
    with full_disk(100_000 + 5 * len(keyframes[0].data)):
        assert all(map(cache.add, keyframes[:20]))
    assert cache.stats.health().code == "disk"
    assert all(map(cache.add, keyframes[20:]))
    kept = [bool(list(cache.overlapping(keyframe, "optical"))) for keyframe in keyframes]
    assert kept == sorted(kept)
    assert 13 <= sum(kept) < 30


def test_the_cache_does_not_grow_in_memory(monkeypatch):
    monkeypatch.setattr("uav_fusion.runtime.statistics._WINDOW_S", 0)
    cache, first = KeyframeCache(2**30), placed_at(0)

    def traced_after(sequences):
        for sequence in sequences:
            cache.add(replace(first, info=replace(first.info, id=replace(first.info.id, sequence=sequence))))
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before_bytes = traced_after(range(100))
        assert traced_after(range(100, 500)) - before_bytes < 40_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("placed", [False, True])
def test_the_transform_is_between_the_original_frames(placed):
    image, truth = blocks(3, (640, 480)), turn(4, 18, -12, (320, 240))
    view = view_at(0, (640, 480)) if placed else None
    reference = Keyframe.encode(frame_of(image, view=view), max_side_px=400)
    moving = Keyframe.encode(frame_of(radar_of(image, truth), "b/sar", view=view), max_side_px=360)
    match, picture = Fuser(FuserSettings()).fuse(KeyframePair(reference, moving))
    assert match.accepted
    assert error_px(match.transform, truth, (640, 480)) < 2
    assert picture.shape == (300, 400, 3)


def test_other_ground_is_refused_with_a_reason_and_no_picture():
    pair = KeyframePair(keyframe_of(blocks(1)), keyframe_of(radar_of(blocks(2)), "b/sar"))
    match, picture = Fuser(FuserSettings()).fuse(pair)
    assert (match.accepted, picture) == (False, None)
    assert match.reason
