import sqlite3
from contextlib import closing

import numpy as np
import pytest
from disks import full_disk
from scenes import frame_of, view_at

from uav_fusion import InputError
from uav_fusion.link.coverage import cells_of, most_redundant
from uav_fusion.link.spool import Spool


def cells_at(east_m):
    return cells_of(frame_of(np.zeros((240, 320)), view=view_at(east_m)).info)


def test_it_survives_a_power_cut(tmp_path):
    spool = Spool(tmp_path / "a.spool", 1000)
    for frame in "abc":
        spool.add(("keyframes", frame), frame.encode() * 10, cells_at(0), True)
    spool.remove(("keyframes", "b"))
    with closing(spool), closing(Spool(tmp_path / "a.spool", 1000)) as again:
        assert again.entries == spool.entries
        assert [again.read(key) for key in again.entries] == [b"a" * 10, b"c" * 10]


def test_when_full_it_thins_overlap_before_unique_ground(tmp_path):
    places_m = [-5000, *range(0, 600, 10), *[600] * 30, 5000]
    with closing(Spool(tmp_path / "a.spool", 1500)) as spool:
        for index, east_m in enumerate(places_m):
            spool.add(("keyframes", str(index)), bytes(100), cells_at(east_m), True)
        assert spool.size_bytes <= 1500
        assert set().union(*(p.cells for p in spool.entries.values())) == set().union(
            *map(cells_at, places_m)
        )


@pytest.mark.parametrize("seed", range(5))
def test_thinning_agrees_with_choosing_one_at_a_time(seed):
    rng = np.random.default_rng(seed)
    frames = {str(n): frozenset(rng.integers(0, 40, 6).tolist()) for n in range(20)}
    left, expected = dict(frames), []
    for _ in range(15):
        lost = {f: len(left[f].difference(*(c for g, c in left.items() if g != f))) for f in left}
        expected.append(min(lost, key=lost.get))
        del left[expected[-1]]
    assert most_redundant(frames, 15) == expected


def test_without_a_disk_it_says_so_and_holds_messages_in_memory(tmp_path):
    (tmp_path / "file").touch()
    spool = Spool(tmp_path / "file" / "a.spool", 1000)
    spool.add(("elements", "a"), b"data", frozenset(), False)
    assert spool.read(("elements", "a")) == b"data"
    assert "spool_dir" in spool.problem


@pytest.mark.parametrize("full_at_first", [False, True])
@pytest.mark.parametrize("then", [Spool.catch_up, Spool.close])
def test_what_a_full_disk_refused_is_written_once_there_is_room(tmp_path, full_at_first, then):
    path = tmp_path / "a.spool"
    spool = None if full_at_first else Spool(path, 1000)
    with full_disk():
        spool = spool or Spool(path, 1000)
        for frame in "abc":
            spool.add(("keyframes", frame), frame.encode(), cells_at(0), True)
        spool.remove(("keyframes", "b"))
        spool.catch_up()
    assert spool.problem
    then(spool)
    assert not spool.problem
    with closing(spool), closing(Spool(path, 1000)) as again:
        assert [again.read(key) for key in again.entries] == [b"a", b"c"]


def test_a_damaged_file_is_set_aside_and_a_newer_one_is_refused(tmp_path):
    path = tmp_path / "a.spool"
    path.write_bytes(b"rubbish" * 1000)
    Spool(path, 1000).close()
    assert path.with_suffix(".damaged").read_bytes() == b"rubbish" * 1000
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format version 2"):
        Spool(path, 1000)
