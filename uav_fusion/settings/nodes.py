"""Settings of the nodes, which are their ROS parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from uav_fusion.errors import InputError
from uav_fusion.settings.fusion import BlendSettings, RegistrationSettings
from uav_fusion.settings.geometry import GeometrySettings
from uav_fusion.settings.lines import LineSettings
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.objects import ObjectSettings
from uav_fusion.settings.schema import Group, Settings, group, same_as, setting

MAX_DRONES = 64


def is_namespace(name: str) -> bool:
    return len(name) <= 200 and all(part.isidentifier() and part.isascii() for part in name.split("/"))


@dataclass(frozen=True)
class NodeSettings(Settings):
    peers: tuple[str, ...] = setting((), "addresses of the other computers, for a link that blocks multicast")


@dataclass(frozen=True)
class DetectorSettings(GeometrySettings):
    """The detector's work, wherever it is done."""

    transport: str = setting(
        "both",
        "which image topics to take: the raw ones, or …/compressed and …/ffmpeg",
        choices=("both", "raw", "compressed"),
    )
    sar_scale: str = same_as(RegistrationSettings, "sar_scale")
    gsd_m: float = setting(
        0.0, "metres per pixel when there is no pose; 0 is unknown", limits=(0, 100), live=True
    )
    max_side_px: int = setting(
        2048, "larger frames are reduced to this before they are searched", limits=(64, 20_000), live=True
    )
    max_latency_s: float = setting(
        0.2,
        "live, frames are searched more coarsely while lines take longer or objects lag; 0 is never",
        limits=(0, 60),
        live=True,
    )
    max_lines: int = setting(
        500, "how many of a frame's strongest lines to publish", limits=(0, 100_000), live=True
    )
    find_objects: bool = setting(True, "look for buildings and roads in keyframes", live=True)
    keyframe_period_s: float = setting(
        1.0,
        "each sensor sends a keyframe this often, and sooner over new ground",
        limits=(0.01, 60),
        live=True,
    )
    keyframe_side_px: int = setting(
        1280, "a keyframe's longest side, link allowing", limits=(64, 8192), live=True
    )
    keyframe_quality: int = setting(
        85, "a keyframe's JPEG quality, link allowing", limits=(10, 100), live=True
    )
    lines: LineSettings = group(LineSettings)
    objects: ObjectSettings = group(ObjectSettings)


@dataclass(frozen=True)
class DetectorNodeSettings(NodeSettings, DetectorSettings):
    link_kbit_s: float = setting(
        2000.0, "the most that the drone sends, resends included", limits=(100, 1_000_000), live=True
    )
    spool_minutes: float = setting(30.0, "how long an outage the spool holds whole", limits=(0.1, 1440))
    spool_dir: str = setting("", "where unsent data waits; if empty, uav_fusion in ROS_HOME (~/.ros)")


@dataclass(frozen=True)
class FuserSettings(NodeSettings, BlendSettings):
    drones: tuple[str, ...] = setting(
        (), "the drones' namespaces; left empty, drones are found as they appear"
    )
    source: str = setting(
        "keyframes",
        "take keyframes from the drones' detectors, or take images and do the detectors' work here",
        choices=("keyframes", "images"),
    )
    pairing: str = setting(
        "ground",
        "pair frames by shared ground where they have poses, or always by stamp",
        choices=("ground", "stamp"),
    )
    stamp_tolerance_s: float = setting(
        0.5, "frames paired by stamp may be this far apart", limits=(0, 86_400), live=True
    )
    max_rotation_deg: float = same_as(RegistrationSettings, "max_rotation_deg")
    max_scale_ratio: float = same_as(RegistrationSettings, "max_scale_ratio")
    pose_error_m: float = setting(
        15.0, "how far apart two poses may put the same ground", limits=(0.1, 5000), live=True
    )
    flood_kbit_s: float = setting(
        20_000.0, "what a drone sends beyond this is dropped unacknowledged", limits=(100, 10_000_000)
    )
    cache_mb: int = setting(1024, "disk for keyframes that later ones may pair with", limits=(1, 1_000_000))
    detector: DetectorSettings = group(DetectorSettings)

    def __post_init__(self) -> None:
        super().__post_init__()
        drones = tuple(dict.fromkeys(name.strip("/") for name in self.drones))
        for name in drones:
            if not is_namespace(name):
                raise InputError(
                    f"drones: {name!r} is not a ROS namespace (a letter, then letters, digits or _)"
                )
        if len(drones) > MAX_DRONES:
            raise InputError(f"drones names {len(drones)}; one fuser takes at most {MAX_DRONES}")
        object.__setattr__(self, "drones", drones)


@dataclass(frozen=True)
class StationSettings(NodeSettings, MappingSettings):
    drones: tuple[str, ...] = setting((), "the drones that this station maps; left empty, it maps all")
    workers: int = setting(
        0, "processes that do the mapping; 0 is one for each core, up to 8", limits=(0, 256)
    )
    mission_dir: str = setting("mission", "the mission's folder; an existing mission is carried on")
    accept_replays: bool = setting(
        False, "let replayed frames into a mission that holds live ones", live=True
    )
    host: str = setting("127.0.0.1", "the address that the page is served on; any other needs a token")
    port: int = setting(8080, "the page's port; 0 picks a free one", limits=(0, 65_535))
    base_map: str = setting(
        "", "tiles to show under the map: an MBTiles file, or an address with {z}, {x} and {y} in it"
    )
    area: str = setting("", "the area to be covered, as a GeoJSON, KML or GeoPackage file")
    product: str = setting(
        "layers",
        "the map's fused layer, as the fuser's picture",
        choices=BlendSettings.specs()["product"].choices,
    )
    despeckle: bool = setting(True, "calm SAR speckle in the fused layer with a Lee filter")


@dataclass(frozen=True)
class PictureSourceSettings(Settings):
    """The source's work, wherever it is started from."""

    video: str = setting(
        "",
        "an rtsp, rtmp, udp, rtp or srt address, a device, a video or .sdp file, or a folder to watch",
    )
    listen: bool = setting(False, "wait at that rtmp, tcp or srt address for a sender, as DJI's apps need")
    calibration: str = setting("", "the camera's camera_info YAML file; without one, set hfov_deg")
    picture_hz: float = setting(
        5.0, "the most pictures of a video that are published in a second", limits=(0.1, 120)
    )
    picture_side_px: int = setting(1920, "larger pictures are reduced to this", limits=(64, 8192))
    mavlink: str = setting(
        "", "the autopilot: udp:ADDRESS:PORT to listen, udpout:HOST:PORT, tcp:HOST:PORT or /dev/NAME:BAUD"
    )
    system_id: int = setting(1, "the aircraft's MAVLink system id; all others are ignored", limits=(1, 255))
    telemetry_hz: float = setting(
        10.0,
        "the rate of position and attitude that is asked for; 0 sends the autopilot nothing",
        limits=(0, 200),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        # A launch file cannot pass empty text.
        object.__setattr__(
            self, "mavlink", "" if self.mavlink.strip().lower() == "none" else self.mavlink.strip()
        )


@dataclass(frozen=True)
class SourceSettings(NodeSettings, PictureSourceSettings):
    pass


NODES: dict[str, type[Settings]] = {
    "source": SourceSettings,
    "detector": DetectorNodeSettings,
    "fuser": FuserSettings,
    "station": StationSettings,
}

ROS_OWN = ("use_sim_time", "qos_overrides.", "start_type_description_service")


def is_ours(name: str, value: Any) -> bool:
    return value is not None and not name.startswith(ROS_OWN)


def node_settings(kind: type[Group], parameters: Mapping[str, Any]) -> Group:
    """A node's settings from its ROS parameters.

    Those of ROS itself are passed over, and so are those of our other nodes, which `/**` gives to all.
    """
    foreign = {name for other in NODES.values() for name in other.specs()} - set(kind.specs())
    return kind.of(
        {k: v for k, v in parameters.items() if is_ours(k.lower(), v) and k.lower() not in foreign}
    )
