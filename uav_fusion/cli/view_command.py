"""`uav-fusion view`"""

import argparse
import signal
import threading
from dataclasses import dataclass
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.settings.nodes import StationSettings
from uav_fusion.settings.schema import Settings, same_as

EXAMPLES = """
uav-fusion view mission/
uav-fusion view mission/ --host 0.0.0.0 --port 9000
"""


@dataclass(frozen=True)
class _PageSettings(Settings):
    host: str = same_as(StationSettings, "host")
    port: int = same_as(StationSettings, "port")
    base_map: str = same_as(StationSettings, "base_map")


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "mission", type=Path, metavar="MISSION_DIR", help="a station's mission, or the output of `map`"
    )
    add_flags(parser, _PageSettings, "page")


def run(args: argparse.Namespace) -> int:
    page, stop = settings_from(args, _PageSettings), threading.Event()

    from uav_fusion.mapping import read_mission
    from uav_fusion.web import Server

    with read_mission(args.mission) as mission, Server(mission, **page.as_options()) as server:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        print(f"open {server.url} (Ctrl+C to stop)", flush=True)
        stop.wait()
    return 0
