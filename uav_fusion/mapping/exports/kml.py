"""Features as KML 2.2, with a folder for each class."""

import html
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from uav_fusion.elements.geojson import Feature
from uav_fusion.elements.overlay import COLOURS, look_of
from uav_fusion.mapping.exports.tables import by_class, flat

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@lru_cache(1024, typed=True)
def _text(value: Any) -> str:
    return html.escape(_NOT_IN_XML.sub("", value)) if isinstance(value, str) else str(value)


def _points(points: Sequence[Sequence[float]]) -> str:
    return f"<coordinates>{' '.join(f'{point[0]:.7f},{point[1]:.7f}' for point in points)}</coordinates>"


def _geometry(kind: str, coordinates: Any) -> str:
    if kind.startswith("Multi"):
        parts = "".join(_geometry(kind.removeprefix("Multi"), part) for part in coordinates)
        return f"<MultiGeometry>{parts}</MultiGeometry>"
    if kind == "Polygon":
        sides = ["outerBoundaryIs", *["innerBoundaryIs"] * (len(coordinates) - 1)]
        rings = (
            f"<{side}><LinearRing>{_points(ring)}</LinearRing></{side}>"
            for side, ring in zip(sides, coordinates, strict=True)
        )
        return f"<Polygon>{''.join(rings)}</Polygon>"
    return f"<{kind}>{_points([coordinates] if kind == 'Point' else coordinates)}</{kind}>"


def _style(name: str, colour: Sequence[int]) -> str:
    bgr, width = bytes(colour[::-1]).hex(), 1 if name == "line" else 2
    return (
        f'<Style id="{name}"><LineStyle><color>ff{bgr}</color><width>{width}</width></LineStyle>'
        f"<PolyStyle><color>4d{bgr}</color></PolyStyle></Style>\n"
    )


def _placemark(feature: Feature) -> str:
    values = {_text(k): _text(flat(value)) for k, value in feature["properties"].items() if value is not None}
    name, look = values["class"], look_of(values) or values["class"]
    description = "<br>".join(f"{key}: {value}" for key, value in values.items())
    # Viewers show the data as HTML unless there is a description, which is HTML too: so it is escaped twice.
    description = f"<description>{html.escape(description)}</description>" if "&" in description else ""
    style = f"<styleUrl>#{look}</styleUrl>" if look in COLOURS else ""
    data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in values.items())
    return (
        f"<Placemark><name>{name} {values.get('id', '')}</name><visibility>{int(name != 'line')}</visibility>"
        f"{description}{style}"
        f"<ExtendedData>{data}</ExtendedData>"
        f"{_geometry(feature['geometry']['type'], feature['geometry']['coordinates'])}</Placemark>\n"
    )


def write_kml(features: Sequence[Feature], path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
        file.writelines(_style(name, colour) for name, colour in COLOURS.items())
        for name, members in by_class(features).items():
            file.write(f"<Folder><name>{_text(name)}</name>\n")
            file.writelines(map(_placemark, members))
            file.write("</Folder>\n")
        file.write("</Document></kml>\n")
