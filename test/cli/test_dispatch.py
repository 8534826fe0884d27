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
