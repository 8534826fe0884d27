import re

import pytest

from uav_fusion.cli import main
from uav_fusion.cli.dispatch import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_opens_with_examples(command, capsys):
    with pytest.raises(SystemExit) as end:
        main([command, "--help"])
    assert end.value.code == 0
    assert capsys.readouterr().out.startswith(f"examples:\n  uav-fusion {command}")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "name a command"),
        (["fues"], "did you mean 'fuse'"),
        (["replay"], "BAG"),
        (["replay", "absent"], "absent: no such file"),
        (["replay", "absent", "--rate", "0"], "rate must be a number from"),
        (["replay", "absent", "--remap", "/a"], "FROM:=TO"),
        (["run", "absent.yaml"], "absent.yaml: No such file"),
        (["demo", "--seconds", "soon"], "seconds must be a number"),
        (["detector", "--fast"], "unrecognized arguments: --fast"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(words, cause, capsys):
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def options_shown(capsys, *words):
    with pytest.raises(SystemExit):
        main(words)
    return set(re.findall(r"^  (--[a-z0-9-]+)", capsys.readouterr().out, re.MULTILINE)) - {"--help-all"}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_a_few_options_and_help_all_the_rest(command, capsys):
    few, every = options_shown(capsys, command, "--help"), options_shown(capsys, command, "--help-all")
    assert len(few) <= 11
    assert few <= every
    if command == "map":
        assert {"--out", "--hfov-deg"} <= few
        assert "--lines-initial-pheromone" in every - few


def test_an_option_that_help_leaves_out_is_still_taken(capsys):
    assert main(["map", "photos", "--out", "map", "--lines-rounds", "0"]) == 2
    assert "lines.rounds must be" in capsys.readouterr().err
