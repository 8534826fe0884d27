"""Features as KML 2.2, with a folder for each class, and one for all that was rejected."""

import html
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from uav_fusion.elements.geojson import Feature
from uav_fusion.mapping.exports.symbols import SYMBOLS, Symbol, is_shown, rgba, symbol_key
from uav_fusion.mapping.exports.tables import by_class, flat
from uav_fusion.mapping.exports.templating import NOT_IN_XML
from uav_fusion.mapping.findings import Finding


@lru_cache(1024, typed=True)
def _text(value: Any) -> str:
    return html.escape(NOT_IN_XML.sub("", value)) if isinstance(value, str) else str(value)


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


def _style(name: str, symbol: Symbol) -> str:
    line, fill = (rgba(colour)[::-1].hex() for colour in (symbol.colour, symbol.fill or "#00000000"))
    return (
        f'<Style id="{name}"><LineStyle><color>{line}</color><width>{symbol.width_px}</width></LineStyle>'
        f"<PolyStyle><color>{fill}</color></PolyStyle></Style>\n"
    )


def _placemark(feature: Feature) -> str:
    properties = feature["properties"]
    values = {_text(k): _text(flat(value)) for k, value in properties.items() if value is not None}
    name = f"{values['class']} {values.get('id', '')}"
    name = f"{name}, finding {values['finding']}" if "finding" in values else name
    description = "<br>".join(f"{key}: {value}" for key, value in values.items())
    # Viewers show the data as HTML unless there is a description, which is HTML too: so it is escaped twice.
    description = f"<description>{html.escape(description)}</description>" if "&" in description else ""
    data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in values.items())
    return (
        f"<Placemark><name>{name}</name><visibility>{int(is_shown(properties))}</visibility>"
        f"{description}<styleUrl>#{symbol_key(properties)}</styleUrl>"
        f"<ExtendedData>{data}</ExtendedData>"
        f"{_geometry(feature['geometry']['type'], feature['geometry']['coordinates'])}</Placemark>\n"
    )


def _pin(finding: Finding) -> str:
    lines = filter(None, (finding.title, finding.verdict.capitalize(), *finding.note.splitlines()))
    return (
        f"<Placemark><name>{finding.number}</name>"
        f"<description>{html.escape('<br>'.join(map(_text, lines)))}</description>"
        f"{_geometry('Point', (finding.lon, finding.lat))}</Placemark>\n"
    )


def pins_folder(findings: Sequence[Finding]) -> str:
    """Apps label only points, so each finding that stands gets one."""
    pins = "".join(_pin(finding) for finding in findings if finding.stands)
    return f"<Folder><name>findings</name>\n{pins}</Folder>\n" if pins else ""


def kml_parts(title: str, features: Sequence[Feature], first_folders: str = "") -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>{_text(title)}</name>\n'
    yield from (_style(name, symbol) for name, symbol in SYMBOLS.items())
    yield first_folders
    folders = by_class([each for each in features if each["properties"].get("review") != "rejected"])
    if rejected := [each for each in features if each["properties"].get("review") == "rejected"]:
        folders["rejected"] = rejected
    for name, members in folders.items():
        yield f"<Folder><name>{_text(name)}</name>\n"
        yield from map(_placemark, members)
        yield "</Folder>\n"
    yield "</Document></kml>\n"


def write_kml(title: str, features: Sequence[Feature], path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(kml_parts(title, features))
