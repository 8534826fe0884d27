"""Styles and a project that make the exports look in QGIS as they do on the page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rasterio.crs import CRS
from rasterio.warp import transform_bounds

from uav_fusion.elements.element import LIKELY
from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.exports.symbols import CASING, CASING_PX, INK, SYMBOLS, own_symbol_key, rgba
from uav_fusion.mapping.exports.tables import by_class
from uav_fusion.mapping.exports.templating import render
from uav_fusion.mapping.plane import grow
from uav_fusion.mapping.reader import MissionReader

# From the top of the legend down.
_LAYERS = {
    "mark": "Marks",
    "change": "Changes",
    "known_building": "Known buildings",
    "building": "Buildings",
    "road": "Roads",
    "water": "Water",
    "built_up": "Built-up, by radar",
    "line": "Lines",
}
_RASTERS = {"fused": "Fused", "optical": "Optical", "sar": "SAR"}
_GEOMETRIES = ("Point", "LineString", "Polygon")
_MARGIN = 0.03
# From further away, the edges of a town would bury its roads.
_LINES_SCALE = 2500

_REJECTED = "review = 'rejected'"
_DOUBTFUL = f"review = '' AND note IS NULL AND class <> 'line' AND confidence < {LIKELY}"
_SHOWN = f"NOT ({_REJECTED} OR {_DOUBTFUL})"
_PINNED = f"finding IS NOT NULL AND {_SHOWN}"
_LOOK = "if(observed IS FALSE, 'inferred', coalesce(kind, status, class))"


def _colour(css: str) -> str:
    return ",".join(map(str, rgba(css)))


_PAINTS = {"colour": _colour, "ink": INK, "casing": CASING, "casing_px": CASING_PX, "pinned": _PINNED}


def _geometry(feature: Feature) -> str:
    return str(feature["geometry"]["type"]).removeprefix("Multi")


def _rules(features: Sequence[Feature]) -> list[dict[str, Any]]:
    """One for each look that is there. They read the columns, so a review that is edited in QGIS shows."""
    looks: dict[tuple[str, str], set[str]] = {}
    for feature in features:
        row = feature["properties"]
        key = own_symbol_key(row)
        named = key if key == "inferred" else row.get("kind") or row.get("status") or row["class"]
        looks.setdefault((key, _geometry(feature)), set()).add(named)
    rules = []

    def add(key: str, geometry: str, condition: str, label: str = "", is_on: bool = True) -> None:
        rule = {"symbol": SYMBOLS[key], "geometry": geometry, "filter": condition, "is_on": is_on}
        rules.append(rule | {"widest_scale": 0, "label": label or SYMBOLS[key].name})

    for key, geometry in sorted(looks, key=lambda look: (list(SYMBOLS).index(look[0]), look[1])):
        names = ", ".join(f"'{name}'" for name in sorted(looks[key, geometry]))
        add(key, geometry, f"{_SHOWN} AND {_LOOK} IN ({names})")
        if key == "line":
            rules[-1] |= {"label": f"Lines, from 1:{_LINES_SCALE}", "widest_scale": _LINES_SCALE}
    for geometry in sorted({geometry for _, geometry in looks}):
        add("rejected", geometry, _REJECTED)
        if any(
            f["properties"]["class"] != "line" and f["properties"]["confidence"] < LIKELY for f in features
        ):
            add("not_seen", geometry, _DOUBTFUL, f"Under {LIKELY:.0%} confidence", is_on=False)
    return rules


def layer_style(features: Sequence[Feature]) -> str:
    """As QML."""
    return render("style.qml", rules=_rules(features), **_PAINTS)


def write_project(
    mission: MissionReader,
    title: str,
    features: Sequence[Feature],
    mosaics: Mapping[str, str],
    crs: CRS | None,
    path: Path,
) -> None:
    """It finds elements.gpkg, and the files that `mosaics` names for each layer, in its own folder."""
    bounds = mission.bounds()
    assert bounds
    own_crs, classes, vectors = CRS.from_epsg(mission.plane.epsg), by_class(features), []
    for name, words in _LAYERS.items():
        # A layer in QGIS holds one type of geometry.
        parts = {kind: [f for f in classes.get(name, ()) if _geometry(f) == kind] for kind in _GEOMETRIES}
        parts = {kind: members for kind, members in parts.items() if members}
        for kind, members in parts.items():
            is_mixed, shapes = len(parts) > 1, {"Point": "points", "LineString": "lines"}.get(kind, "areas")
            vectors.append(
                {
                    "id": f"elements_{name}_{shapes}",
                    "name": f"{words} ({shapes})" if is_mixed else words,
                    "source": f"./elements.gpkg|layername={name}"
                    + (f"|geometrytype={kind}" if is_mixed else ""),
                    "provider": "ogr",
                    "is_on": name != "line",
                    "geometry": kind.removesuffix("String"),
                    "rules": _rules(members),
                }
            )
    shown = [layer for layer in _RASTERS if layer in mosaics]
    rasters = [
        {
            "id": f"mosaic_of_{layer}",
            "name": _RASTERS[layer],
            "source": f"./{mosaics[layer]}",
            "provider": "gdal",
            "is_on": layer == shown[0],
        }
        for layer in shown
    ]
    view = grow(bounds, _MARGIN * max(bounds[2] - bounds[0], bounds[3] - bounds[1]))
    text = render(
        "project.qgs",
        title=title,
        vectors=vectors,
        rasters=rasters,
        crs=crs or own_crs,
        vector_crs=crs or CRS.from_epsg(4326),
        view=transform_bounds(own_crs, crs, *view) if crs else view,
        **_PAINTS,
    )
    path.write_text(text, "utf-8")
