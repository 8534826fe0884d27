"""Flags made from settings."""

import argparse
from typing import TypeVar

from uav_fusion.settings import Settings

Group = TypeVar("Group", bound=Settings)


def add_flags(parser: argparse.ArgumentParser, kind: type[Settings], title: str, prefix: str = "") -> None:
    """One `--flag` for each setting of `kind`. `prefix` keeps two groups' names apart."""
    section = parser.add_argument_group(title)
    for name, spec in kind.specs().items():
        flag = "--" + (prefix + name).replace("_", "-").replace(".", "-")
        text = f"{spec.help} ({spec.allowed}; default {spec.default!r})".replace("%", "%%")
        if isinstance(spec.default, bool):
            section.add_argument(flag, dest=prefix + name, help=text, action=argparse.BooleanOptionalAction)
        else:
            section.add_argument(flag, dest=prefix + name, help=text, metavar="X")


def settings_from(args: argparse.Namespace, kind: type[Group], prefix: str = "") -> Group:
    """The settings that the flags of `add_flags` were given."""
    given = {name: getattr(args, prefix + name) for name in kind.specs()}
    return kind.of({name: value for name, value in given.items() if value is not None})


def add_remap_flag(parser: argparse.ArgumentParser) -> None:
    """`--remap FROM:=TO`, any number of times; `dict(args.remap)` is the result."""

    def remapping(text: str) -> tuple[str, str]:
        old, _, new = text.partition(":=")
        if not (old and new):
            raise argparse.ArgumentTypeError(f"expected FROM:=TO, not {text!r}")
        return old, new

    parser.add_argument(
        "--remap",
        type=remapping,
        action="append",
        default=[],
        metavar="FROM:=TO",
        help="rename a bag's topic",
    )
