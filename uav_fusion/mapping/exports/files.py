"""Which files each format makes."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from rasterio.crs import CRS

from uav_fusion.elements.geojson import dumps, feature_collection
from uav_fusion.mapping.exports.finding_lists import write_csv, write_gpx
from uav_fusion.mapping.exports.geopackage import write_geopackage
from uav_fusion.mapping.exports.geotiff import write_cog
from uav_fusion.mapping.exports.imagery import MainImagery
from uav_fusion.mapping.exports.kml import write_kml
from uav_fusion.mapping.exports.kmz import write_kmz
from uav_fusion.mapping.exports.mbtiles import write_mbtiles
from uav_fusion.mapping.exports.qgis import write_project
from uav_fusion.mapping.exports.report import write_report
from uav_fusion.mapping.exports.surface import write_surface
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.store.records import Records
from uav_fusion.objects.shapes import with_properties
from uav_fusion.settings.mapping import FORMATS
from uav_fusion.settings.schema import unknown_name
from uav_fusion.staging import staging_folder
from uav_fusion.workers import WorkerPool

Writers = dict[str, Callable[[Path], None]]


def export(
    mission: MissionReader,
    folder: Path,
    formats: Collection[str] = FORMATS,
    crs: CRS | None = None,
    pool: WorkerPool | None = None,
    title: str = "",
) -> list[Path]:
    """Write the map as it stands, and return the files. If one cannot be written, none is replaced.

    `crs` is that of the rasters and the GeoPackage. The `title` is by default the mission's folder's name.
    """
    if unknown := [name for name in formats if name not in FORMATS]:
        raise unknown_name("format", unknown[0], FORMATS)
    pool, title = pool or WorkerPool(), title or mission.folder.resolve().name
    # With radar alone, its mosaic is the mosaic.
    layers = mission.totals()["layers"]
    mosaics = {layer: f"{layer if index else 'mosaic'}.tif" for index, layer in enumerate(layers)}
    writers: Writers = {name: partial(write_cog, mission, layer, crs) for layer, name in mosaics.items()}
    if (bounds := mission.bounds()) and mission.store.surface.fitted_over(bounds):
        writers["surface.tif"] = partial(write_surface, mission, crs)
    # Reading the findings numbers them for good, and `map` writes its rasters before they are final.
    if set(formats) != {"tif"}:
        writers |= _element_writers(mission, title, mosaics, crs, pool)

    folder.mkdir(parents=True, exist_ok=True)
    names = [name for name in writers if name.rpartition(".")[2] in formats]
    with staging_folder(folder, ".export-") as staging:

        def write(name: str) -> None:
            try:
                writers[name](staging / name)
            except OSError as error:
                raise OSError(f"{folder / name} could not be written: {error.strerror or error}") from error

        # These spread their own work over the pool.
        alone = [name for name in names if name.endswith((".html", ".mbtiles"))]
        list(pool.map("writing files", write, [name for name in names if name not in alone]))
        for name in alone:
            write(name)
        for name in names:
            (staging / name).replace(folder / name)
    return [folder / name for name in names]


def _element_writers(
    mission: MissionReader, title: str, mosaics: dict[str, str], crs: CRS | None, pool: WorkerPool
) -> Writers:
    elements, findings = mission.reviewed_elements(), mission.findings()
    del elements["withdrawn"]
    features = elements["features"]
    if not mission.bounds():
        elements = _in_pixels(mission.store.records)
    imagery = MainImagery.of(mission)
    writers: Writers = {
        "elements.geojson": partial(_write_json, elements),
        "frames.geojson": lambda path: _write_json(mission.frames(), path),
        "elements.gpkg": partial(write_geopackage, features, crs),
        "elements.kml": partial(write_kml, title, features),
        "findings.csv": partial(write_csv, findings),
        "findings.gpx": partial(write_gpx, findings, title),
        "report.html": partial(write_report, mission, title, features, findings, pool),
    }
    if imagery:
        writers["map.qgs"] = partial(write_project, mission, title, features, mosaics, crs)
        writers["map.kmz"] = partial(write_kmz, imagery, title, features, findings)
        writers["map.mbtiles"] = partial(write_mbtiles, imagery, title, pool)
    return writers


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
