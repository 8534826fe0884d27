"""`uav-fusion live`"""

import argparse
from pathlib import Path

from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings import Settings
from uav_fusion.settings.config_file import NodePlan
from uav_fusion.settings.live import LiveSettings
from uav_fusion.settings.nodes import NODES
from uav_fusion.staging import scratch_folder

EXAMPLES = """
uav-fusion live --video rtsp://CAMERA/stream --mavlink udp:0.0.0.0:14551 --hfov-deg 81 --out town/
uav-fusion live --video rtmp://0.0.0.0:1935/live --listen --archive ortho.tif --out town/
uav-fusion live --video incoming_photos/ --out town/
"""
_COMMON = ("video", "listen", "mavlink", "system_id", "hfov_deg", "camera_delay_s", "archive", "area", "port")
_DRONE = "drone"
# There is no radio between these nodes. It is just under what a fuser takes for a flood.
_LINK_KBIT_S = 16_000


def add_arguments(parser: Parser) -> None:
    text = "the mission's folder; an existing mission is carried on"
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help=text)
    add_flags(parser, LiveSettings, "settings", _COMMON)


def _plan(kind: str, namespace: str, settings: Settings, **more: object) -> NodePlan:
    given = {name: value for name, value in settings.non_defaults().items() if name in NODES[kind].specs()}
    return NodePlan(kind, namespace, given | more)


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.environment import free_domain, free_port, isolated_environment, require_ros
    from uav_fusion.ros.lifetime import StopFlag
    from uav_fusion.ros.processes import NodeProcesses

    settings = settings_from(args, LiveSettings)
    if not settings.video:
        raise InputError("say where the pictures come from: --video ADDRESS, FILE or FOLDER")
    is_folder = "://" not in settings.video and Path(settings.video).expanduser().is_dir()
    if settings.mavlink and not (is_folder or settings.hfov_deg or settings.calibration):
        raise InputError("a video says nothing of its lens; give --hfov-deg or --calibration")
    require_ros()
    port, stop = free_port(settings.port), StopFlag()
    with scratch_folder("spool") as spool_dir, NodeProcesses(isolated_environment(free_domain())) as nodes:
        nodes.start(_plan("source", _DRONE, settings))
        nodes.start(_plan("detector", _DRONE, settings, link_kbit_s=_LINK_KBIT_S, spool_dir=str(spool_dir)))
        nodes.start(NodePlan("fuser", "", {"drones": (_DRONE,)}))
        nodes.start(_plan("station", "", settings, mission_dir=str(args.out), port=port))
        print(
            f"Watch the map at http://127.0.0.1:{port}/ once the station is ready. Ctrl-C stops.", flush=True
        )
        while not stop.sleep(0.1):
            nodes.check()
    print(f"`uav-fusion export {args.out} --finish --out DIR` writes the map's files.")
    return 0
