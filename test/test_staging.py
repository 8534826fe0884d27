import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from uav_fusion.batch.output import stage
from uav_fusion.staging import staging_folder

RUN = """
import pathlib, sys
from uav_fusion.batch.output import stage
with stage(pathlib.Path(sys.argv[1]), []) as folder:
    (folder / "half").touch()
    print(folder.parent.name, flush=True)
    input()
"""


def test_a_killed_runs_folder_is_cleared_and_a_living_ones_is_not(tmp_path):
    def names_after_a_run():
        with stage(tmp_path, []) as folder:
            assert not list(folder.iterdir())
            (folder / "whole").touch()
        return sorted(path.name for path in tmp_path.rglob("*"))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", RUN, tmp_path], **pipes) as other:
        name = other.stdout.readline().strip()
        assert names_after_a_run() == [name, "half", "new", "whole"]
        other.kill()
    assert names_after_a_run() == ["whole"]


def test_a_failure_leaves_nothing_and_other_things_are_left_alone(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "kept").touch()
    (tmp_path / ".a-file").touch()
    (tmp_path / ".a-link").symlink_to(tmp_path / "mine")
    before = set(tmp_path.rglob("*"))
    with pytest.raises(ZeroDivisionError), staging_folder(tmp_path, ".a-"):
        raise ZeroDivisionError
    assert set(tmp_path.rglob("*")) == before


def test_runs_that_start_together_keep_their_folders(tmp_path):
    def run(_):
        with staging_folder(tmp_path, ".a-") as folder:
            (folder / "file").touch()
            return (folder / "file").exists()

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(run, range(200)))
