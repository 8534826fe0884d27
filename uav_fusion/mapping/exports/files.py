"""Which files each format makes."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from rasterio.crs import CRS

from uav_fusion.elements.geojson import dumps, feature_collection
from uav_fusion.mapping.exports.geopackage import write_geopackage
from uav_fusion.mapping.exports.geotiff import write_cog
from uav_fusion.mapping.exports.kml import write_kml
from uav_fusion.mapping.exports.surface import write_surface
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.store.records import Records
from uav_fusion.objects.shapes import with_properties
from uav_fusion.settings.mapping import FORMATS
from uav_fusion.settings.schema import unknown_name
from uav_fusion.staging import staging_folder
from uav_fusion.workers import WorkerPool


def _write_json(document: dict[str, Any], path: Path) -> None:
    path.write_text(dumps(document), "utf-8")


def _in_pixels(records: Records) -> dict[str, Any]:
    """With no frame on the map: every frame's own elements, each naming its frame."""
    elements = []
    for key in records.with_observations():
        info = records.entry(key).info
        source = {"drone": info.id.drone, "frame": str(info.id), "name": info.label}
        elements += [with_properties(element, **source) for element in records.observation(key)[1]]
    return feature_collection(elements)


def export(
    mission: MissionReader,
    folder: Path,
    formats: Collection[str] = FORMATS,
    crs: CRS | None = None,
    threads: int = 1,
) -> list[Path]:
    """Write the map as it stands, and return the files. If one cannot be written, none is replaced.

    `crs` is that of the rasters and the GeoPackage.
    """
    if unknown := [name for name in formats if name not in FORMATS]:
        raise unknown_name("format", unknown[0], FORMATS)
    elements = mission.reviewed_elements()
    del elements["withdrawn"]
    features = elements["features"]
    if not (bounds := mission.bounds()):
        elements = _in_pixels(mission.store.records)
    writers: dict[str, Callable[[Path], None]] = {
        "elements.geojson": partial(_write_json, elements),
        "frames.geojson": lambda path: _write_json(mission.frames(), path),
        "elements.gpkg": partial(write_geopackage, features, crs),
        "elements.kml": partial(write_kml, features),
    }
    # With radar alone, its mosaic is the mosaic.
    for index, layer in enumerate(mission.totals()["layers"]):
        writers[f"{layer if index else 'mosaic'}.tif"] = partial(write_cog, mission, layer, crs)
    if bounds and mission.store.surface.fitted_over(bounds):
        writers["surface.tif"] = partial(write_surface, mission, crs)

    folder.mkdir(parents=True, exist_ok=True)
    names = [name for name in writers if name.rpartition(".")[2] in formats]
    with staging_folder(folder, ".export-") as staging:

        def write(name: str) -> None:
            try:
                writers[name](staging / name)
            except OSError as error:
                raise OSError(f"{folder / name} could not be written: {error.strerror or error}") from error

        # The rasters take longest.
        list(WorkerPool(threads).map("", write, sorted(names, key=lambda name: not name.endswith(".tif"))))
        for name in names:
            (staging / name).replace(folder / name)
    return [folder / name for name in names]
