"""Settings of the mission: its flights and its mosaic."""

from dataclasses import dataclass

from uav_fusion.settings.schema import Settings, setting

FORMATS = ("tif", "geojson", "gpkg", "kml")


@dataclass(frozen=True)
class MappingSettings(Settings):
    flight: str = setting("", "name of the flight that new frames join; if empty, their stamps decide")
    flight_gap_h: float = setting(
        6.0, "hours without a frame after which the next one starts a new flight", limits=(0.01, 100_000)
    )
    archive: str = setting(
        "", "a GeoTIFF of the ground as it was, to align flights to and find changes against"
    )
    mosaic_gsd_m: float = setting(
        0.0, "metres per pixel of the mosaics; 0 follows the keyframes", limits=(0, 100)
    )
