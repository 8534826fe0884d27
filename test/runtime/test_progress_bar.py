import re
import sys

import pytest

from uav_fusion.cli.progress import pool_with_progress
from uav_fusion.runtime import progress_bar as module
from uav_fusion.runtime.progress_bar import progress_bar


@pytest.fixture
def progress_log():
    """Here it is left as users have it."""


def test_a_log_gets_plain_lines_that_name_the_stage(monkeypatch, capsys):
    monkeypatch.setattr(module, "LOG_EVERY_S", 0)
    with pool_with_progress() as pool:
        assert list(pool.map("reading", abs, [-1, -2, -3])) == [1, 2, 3]
    with progress_bar("scoring", total=40) as bar:
        bar.update(12)
    lines = "".join(f"reading: {done} of 3\n" for done in (1, 2, 3)) + "scoring: 12 of 40\n"
    assert re.subn(r"(?m)^\[00:\d\d\] ", "", capsys.readouterr().err) == (lines, 4)


def test_work_with_no_end_is_logged_as_a_count_alone(monkeypatch, capsys):
    monkeypatch.setattr(module, "LOG_EVERY_S", 0)
    with progress_bar("seconds flown") as bar:
        bar.update(12)
    assert capsys.readouterr().err.endswith("] seconds flown: 12\n")


def test_a_short_command_leaves_nothing_in_a_log(capsys):
    assert sum(progress_bar("adding", range(1000))) == 499_500
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_one_bar_that_is_drawn_over(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    list(progress_bar("adding", range(5)))
    shown = capsys.readouterr().err
    assert shown.startswith("\radding:   0%|") and "\n" not in shown
