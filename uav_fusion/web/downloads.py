"""A mission's exports, each as one file to download."""

import tempfile
import zipfile
from pathlib import Path
from typing import BinaryIO

from uav_fusion.errors import InputError
from uav_fusion.mapping import Mission
from uav_fusion.mapping.exports import export

FORMATS = {
    "elements.geojson": "geojson",
    "elements.gpkg": "gpkg",
    "elements.kml": "kml",
    "mosaics.zip": "tif",
}


def export_file(mission: Mission, name: str) -> BinaryIO:
    """One of `FORMATS`, as an open file that leaves nothing on the disk once it is closed."""
    with tempfile.TemporaryDirectory(prefix="uav_fusion_") as folder:
        written, path = export(mission, Path(folder), (FORMATS[name],)), Path(folder, name)
        if written and path.suffix == ".zip":
            with zipfile.ZipFile(path, "w") as archive:
                for part in written:
                    archive.write(part, part.name)
        if not path.exists():
            raise InputError("nothing is on the map yet")
        return path.open("rb")
