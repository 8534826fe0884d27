"""Settings of `uav-fusion map`: those of the nodes, as they apply to recordings."""

from dataclasses import dataclass

from uav_fusion.settings.fusion import BlendSettings
from uav_fusion.settings.geometry import GeometrySettings
from uav_fusion.settings.lines import LineSettings
from uav_fusion.settings.mapping import MappingSettings
from uav_fusion.settings.nodes import DetectorSettings, FuserSettings, StationSettings
from uav_fusion.settings.objects import ObjectSettings
from uav_fusion.settings.schema import Group, group, same_as, setting


@dataclass(frozen=True)
class OfflineSettings(GeometrySettings, MappingSettings):
    area: str = same_as(StationSettings, "area")
    gcp: str = setting("", "control points, as OpenDroneMap's gcp_list.txt")
    geo: str = setting("", "the photos' positions, as OpenDroneMap's geo.txt; they overrule the tags")
    log: str = setting(
        "", "a PX4 .ulg, or an ArduPilot .bin or .tlog, that gives photos and videos their poses"
    )
    system_id: int = setting(0, "which aircraft of a .tlog that holds several", limits=(0, 255))
    band: str = setting(
        "", "which photos of a card to map, such as thermal or nir; empty for the colour ones"
    )
    crs: str = setting(
        "", "the CRS of the rasters and the GeoPackage, such as EPSG:27700; empty for UTM and WGS 84"
    )
    keyframe_side_px: int = setting(
        4096, "larger frames are reduced to this for the mosaic", limits=(64, 8192)
    )
    keyframe_quality: int = setting(92, "the JPEG quality at which frames are kept", limits=(10, 100))
    keyframe_period_s: float = same_as(DetectorSettings, "keyframe_period_s")
    max_side_px: int = same_as(DetectorSettings, "max_side_px")
    max_lines: int = same_as(DetectorSettings, "max_lines")
    find_objects: bool = same_as(DetectorSettings, "find_objects")
    gsd_m: float = same_as(DetectorSettings, "gsd_m")
    sar_scale: str = same_as(DetectorSettings, "sar_scale")
    pose_error_m: float = same_as(FuserSettings, "pose_error_m")
    product: str = same_as(BlendSettings, "product")
    despeckle: bool = same_as(BlendSettings, "despeckle")
    lines: LineSettings = group(LineSettings)
    objects: ObjectSettings = group(ObjectSettings)

    def of_node(self, kind: type[Group]) -> Group:
        """A node's settings, with the values that these share with them."""
        return kind.of({name: value for name, value in self.as_options().items() if name in kind.specs()})
