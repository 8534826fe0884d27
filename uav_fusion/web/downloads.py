"""A mission's exports, each as one file to download."""

import zipfile
from typing import BinaryIO

from uav_fusion.errors import InputError
from uav_fusion.mapping import MissionReader
from uav_fusion.mapping.exports import export
from uav_fusion.staging import scratch_folder

# A ZIP holds all the files of its formats.
FORMATS = {
    "report.html": ("html",),
    "findings.csv": ("csv",),
    "findings.gpx": ("gpx",),
    "qgis.zip": ("qgs", "gpkg", "tif"),
    "elements.geojson": ("geojson",),
    "elements.gpkg": ("gpkg",),
    "elements.kml": ("kml",),
    "map.kmz": ("kmz",),
    "map.mbtiles": ("mbtiles",),
    "mosaics.zip": ("tif",),
}


def export_file(mission: MissionReader, name: str) -> BinaryIO:
    """One of `FORMATS`, as an open file that leaves nothing on the disk once it is closed."""
    with scratch_folder("download") as folder:
        written, path = export(mission, folder, FORMATS[name]), folder / name
        if path.suffix == ".zip" and any(part.suffix == ".tif" for part in written):
            with zipfile.ZipFile(path, "w") as archive:
                for part in written:
                    archive.write(part, part.name)
        if not path.exists():
            raise InputError("nothing is on the map yet")
        return path.open("rb")
