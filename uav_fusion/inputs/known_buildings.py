"""Read a GIS file of buildings that are known already, such as OpenStreetMap's."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_fusion.elements import Element
from uav_fusion.errors import InputError
from uav_fusion.inputs.gis_layers import field_text, in_lonlat, reading_layers

MAX_BYTES, MAX_FEATURES = 100 * 2**20, 100_000

_ID_FIELDS = ("id", "@id", "osm_id", "osm_way_id", "full_id")
_POLYGON_TYPES = (3, 6)


def read_known_buildings(path: Path) -> list[Element]:
    """The polygons of any vector file that GDAL reads, in longitude and latitude."""
    import pyogrio.raw

    if not path.is_file():
        raise InputError(f"the known buildings {path} are not a file")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES >> 20} MB; cut it to the area that is flown")
    with reading_layers(str(path)):
        layer = _layer(path, [name for name, kind in pyogrio.list_layers(path) if kind])
        about, numbers, wkbs, columns = pyogrio.raw.read(
            path, layer=layer, force_2d=True, return_fids=True, max_features=MAX_FEATURES + 1
        )
    if len(numbers) > MAX_FEATURES:
        raise InputError(f"{path} has over {MAX_FEATURES:,} features; cut it to the area that is flown")
    fields = {name.lower(): column for name, column in zip(about["fields"], columns, strict=True)}
    shapes = shapely.from_wkb(wkbs, on_invalid="fix")
    if len(shapeless := numbers[shapely.is_missing(shapes)]):
        raise InputError(f"feature {shapeless[0]} of {path} has no shape that can be read; mend or remove it")
    chosen = np.isin(shapely.get_type_id(shapes), _POLYGON_TYPES) & (shapely.length(shapes) > 0)
    # One of our own maps holds water and changes too.
    if "building" in (classes := fields.get("class", np.array([]))).tolist():
        chosen &= classes == "building"
    if not chosen.any():
        raise InputError(f"{path} holds no polygons; known buildings are their outlines, not points or lines")
    outlines = shapely.make_valid(
        in_lonlat(str(path), shapes[chosen], about["crs"]), method="structure", keep_collapsed=False
    )
    return [
        Element(outline, "known_building", 1, _properties(fields, index, numbers[index]))
        for outline, index in zip(outlines, np.flatnonzero(chosen).tolist(), strict=True)
        if outline.area
    ]


def _layer(path: Path, layers: list[str]) -> str:
    fitting = layers if len(layers) == 1 else [name for name in layers if "building" in name.lower()]
    if "building" in fitting or len(fitting) == 1:
        return "building" if "building" in fitting else fitting[0]
    raise InputError(
        f"{path} needs one layer of shapes, or one named building; it has {', '.join(layers) or 'none'}"
    )


def _properties(fields: dict[str, np.ndarray], index: int, number: int) -> dict[str, Any]:
    def text(*names: str) -> str:
        texts = (field_text(fields[name][index]) for name in names if name in fields)
        return next(filter(None, texts), "")

    return {"known_id": text(*_ID_FIELDS) or str(number)} | ({"name": name} if (name := text("name")) else {})
