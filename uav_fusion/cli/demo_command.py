"""`uav-fusion demo`"""

import argparse
import os
import shutil
from pathlib import Path

from uav_fusion.batch.output import claim_folder
from uav_fusion.cli.flags import Parser, add_flags, settings_from
from uav_fusion.cli.progress import pool_with_progress
from uav_fusion.errors import InputError
from uav_fusion.settings.demo import DemoSettings
from uav_fusion.staging import scratch_folder

EXAMPLES = """
uav-fusion demo
uav-fusion demo --seconds 0 --port 8080
uav-fusion demo --flood
uav-fusion demo --scene ortho.tif --out out/my_town
"""


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default out/demo")
    parser.add_argument("--scene", type=Path, metavar="ORTHO.tif", help="fly over your own GeoTIFF instead")
    add_flags(parser, DemoSettings, "the flight")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.environment import free_domain, free_port, isolated_environment, require_ros
    from uav_fusion.ros.lifetime import StopFlag, ros_context
    from uav_fusion.ros.processes import NodeProcesses

    settings = settings_from(args, DemoSettings)
    if settings.flood and args.scene:
        raise InputError("--flood needs the demo's own town, so it cannot go with --scene")
    require_ros()
    port, domain, mission_dir = free_port(settings.port), free_domain(), claim_folder(args.out)

    from uav_fusion.batch.demo_report import report
    from uav_fusion.batch.demo_survey import survey_last_week
    from uav_fusion.simulation import Town, fleet
    from uav_fusion.simulation.orthophoto import read_scene

    scene = read_scene(args.scene) if args.scene else Town(settings.seed, relief_m=settings.relief_m)
    drones = fleet(scene, settings.seed, settings.drones)
    shutil.rmtree(mission_dir, ignore_errors=True)
    if settings.flood and isinstance(scene, Town):
        print("Mapping the town as it was last week…", flush=True)
        survey_last_week(drones[:3], mission_dir)
        scene = scene.flooded()
        drones = fleet(scene, settings.seed, settings.drones)
    stop = StopFlag()
    environment = isolated_environment(domain)
    os.environ.clear()
    os.environ.update(environment)

    print(f"Starting {len(drones)} detectors, a fuser and a station on loopback, in ROS domain {domain}.")
    print("The first run compiles the kernels, which takes a minute or so.", flush=True)
    with (
        scratch_folder("spools") as spool_dir,
        ros_context() as rclpy,
        NodeProcesses(log_level="warn") as nodes,
    ):
        from uav_fusion.ros.demo_flight import DemoFlight

        flight = DemoFlight(rclpy, drones, nodes, stop)
        flight.start_nodes(str(mission_dir), str(spool_dir), port)
        if stop.raised:
            return 0
        drones[0].capture(0)  # Paints the scene before the clock starts.
        print(f"\nWatch the map fill in at http://127.0.0.1:{port}/\n", flush=True)
        flight.fly(settings.seconds, settings.rate_hz)
    stop.release()
    print("Adjusting all frames together…", flush=True)
    with pool_with_progress() as pool:
        rows = report(flight.log, scene, drones, mission_dir, args.out, pool)
    print("".join(f"\n{title:<10} {text}" for title, text in rows.items()))
    return 0
