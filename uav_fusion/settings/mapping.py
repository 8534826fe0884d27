"""Settings of the mission: its flights, its mosaic and its second look."""

from dataclasses import dataclass

from uav_fusion.settings.schema import Settings, setting

FORMATS = ("tif", "geojson", "gpkg", "kml", "qgs", "html", "csv", "gpx", "kmz", "mbtiles")
# They cut the imagery up again, so `map` leaves them to `export`.
SLOW_FORMATS = ("kmz", "mbtiles")


@dataclass(frozen=True)
class MappingSettings(Settings):
    flight: str = setting("", "name of the flight that new frames join; if empty, their stamps decide")
    flight_gap_h: float = setting(
        6.0, "hours without a frame after which the next one starts a new flight", limits=(0.01, 100_000)
    )
    archive: str = setting(
        "", "a GeoTIFF of the ground as it was, to align flights to and find changes against"
    )
    dem: str = setting("", "a GeoTIFF of the ground's heights, in any CRS and vertical datum")
    known: str = setting("", "a GIS file of buildings that are known already, to report on each")
    second_look: bool = setting(True, "check the drones' findings on the ground, with a larger network")
    backbone_dir: str = setting(
        "", "a folder with facebook/dinov2-small's model.safetensors; empty for Hugging Face's cache"
    )
    mosaic_gsd_m: float = setting(
        0.0, "metres per pixel of the mosaics; 0 follows the keyframes", limits=(0, 100)
    )
