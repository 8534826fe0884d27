"""`uav-fusion demo`"""

import argparse
import math
import os
import shutil
import socket
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from uav_fusion.cli.flags import add_flags, settings_from
from uav_fusion.errors import InputError
from uav_fusion.settings.demo import DemoSettings

if TYPE_CHECKING:
    from uav_fusion.simulation import Scene

EXAMPLES = """
uav-fusion demo
uav-fusion demo --seconds 0 --port 8080
uav-fusion demo --scene ortho.tif --out out/my_town
"""

_MARK = ".demo"
_SCENE_SIDE_M, _SCENE_SIDE_PX = 1000, 3000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default out/demo")
    parser.add_argument("--scene", type=Path, metavar="ORTHO.tif", help="fly over your own GeoTIFF instead")
    add_flags(parser, DemoSettings, "the flight")


def run(args: argparse.Namespace) -> int:
    from uav_fusion.ros.environment import free_domain, isolated_environment, require_ros
    from uav_fusion.ros.lifetime import StopFlag, ros_context
    from uav_fusion.ros.processes import NodeProcesses

    settings = settings_from(args, DemoSettings)
    require_ros()
    port, domain, mission_dir = _free_port(settings.port), free_domain(), _claim(args.out)
    stop = StopFlag()

    from uav_fusion.cli.demo_report import report
    from uav_fusion.simulation import Town, fleet

    scene = _own_scene(args.scene) if args.scene else Town(settings.seed)
    drones = fleet(scene, settings.seed, settings.drones)
    shutil.rmtree(mission_dir, ignore_errors=True)
    environment = isolated_environment(domain)
    os.environ.clear()
    os.environ.update(environment)

    print(f"Starting {len(drones)} detectors, a fuser and a station on loopback, in ROS domain {domain}.")
    print("The first run compiles the kernels, which takes a minute or so.", flush=True)
    with TemporaryDirectory() as spool_dir, ros_context() as rclpy, NodeProcesses(log_level="warn") as nodes:
        from uav_fusion.ros.demo_flight import DemoFlight

        flight = DemoFlight(rclpy, drones, nodes, stop)
        flight.start_nodes(str(mission_dir), spool_dir, port)
        if stop.raised:
            return 0
        drones[0].capture(0)  # Paints the scene before the clock starts.
        print(f"\nWatch the map fill in at http://127.0.0.1:{port}/\n", flush=True)
        flight.fly(settings.seconds, settings.rate_hz)
    stop.release()
    report(flight.log, scene, drones, mission_dir, args.out)
    return 0


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        raise InputError(
            f"port {wanted} cannot be used ({os.strerror(error.errno or 0)}); give another --port"
        ) from error


def _claim(out: Path) -> Path:
    """Mark `out` as a demo's, since only what an earlier demo left may be replaced."""
    mission_dir = out / "mission"
    taken = any(any(out.glob(pattern)) for pattern in ("mission*", "*.geojson", "*.tif", "*.jpg"))
    if not (out / _MARK).exists() and taken:
        raise InputError(f"{out} holds results that are not a demo's; give another --out")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()
    return mission_dir


def _own_scene(path: Path) -> "Scene":
    """The middle of an orthophoto of any size."""
    import numpy as np

    from uav_fusion.geo import corner_pixels
    from uav_fusion.imaging.windows import Raster
    from uav_fusion.simulation import Scene

    ortho = Raster(path, "optical")
    if ortho.georeference is None:
        raise InputError(f"{path} is not georeferenced; --scene takes a GeoTIFF")
    width, height = (
        min(side, round(_SCENE_SIDE_M / ortho.georeference.gsd_m(ortho.size))) for side in ortho.size
    )
    left, top = (ortho.size[0] - width) // 2, (ortho.size[1] - height) // 2
    step = math.ceil(max(width, height) / _SCENE_SIDE_PX)
    picture = ortho.optical((left, top, left + width, top + height), step)
    corners = corner_pixels((picture.shape[1] * step, picture.shape[0] * step))
    return Scene(picture, ortho.georeference.to_ground(np.add(corners, (left, top))))
