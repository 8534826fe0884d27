"""Features as KML 2.2, with a folder for each class."""

import html
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

from uav_fusion.elements.overlay import COLOURS
from uav_fusion.mapping.exports.geopackage import Feature, by_class, flat

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _add(parent: Element, path: str, text: Any = None) -> Element:
    """Nested tags, of which the innermost holds `text` and is returned."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = None if text is None else _NOT_IN_XML.sub("", str(text))
    return parent


def _add_geometry(parent: Element, kind: str, coordinates: Any) -> None:
    def text(points: Sequence[Sequence[float]]) -> str:
        return " ".join(f"{point[0]},{point[1]}" for point in points)

    if kind.startswith("Multi"):
        several = _add(parent, "MultiGeometry")
        for part in coordinates:
            _add_geometry(several, kind.removeprefix("Multi"), part)
    elif kind == "Polygon":
        polygon = _add(parent, kind)
        for index, ring in enumerate(coordinates):
            _add(polygon, f"{'inner' if index else 'outer'}BoundaryIs/LinearRing/coordinates", text(ring))
    else:
        _add(parent, f"{kind}/coordinates", text([coordinates] if kind == "Point" else coordinates))


def write_kml(features: Sequence[Feature], path: Path) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    for name, (red, green, blue) in COLOURS.items():
        style, colour = SubElement(document, "Style", id=name), f"{blue:02x}{green:02x}{red:02x}"
        line = _add(style, "LineStyle")
        _add(line, "color", "ff" + colour)
        _add(line, "width", 1 if name == "line" else 2)
        _add(style, "PolyStyle/color", "4d" + colour)

    for name, members in by_class(features).items():
        folder = _add(document, "Folder")
        _add(folder, "name", name)
        for feature in members:
            properties = {
                key: flat(value) for key, value in feature["properties"].items() if value is not None
            }
            mark = _add(folder, "Placemark")
            _add(mark, "name", f"{name} {properties.get('id', '')}")
            _add(mark, "visibility", int(name != "line"))
            # Viewers show a description as HTML, and without one they show the data as HTML.
            _add(
                mark,
                "description",
                "<br>".join(html.escape(f"{key}: {value}") for key, value in properties.items()),
            )
            if (look := properties.get("kind", name)) in COLOURS:
                _add(mark, "styleUrl", f"#{look}")
            data = _add(mark, "ExtendedData")
            for key, value in properties.items():
                _add(SubElement(data, "Data", name=_NOT_IN_XML.sub("", key)), "value", value)
            _add_geometry(mark, feature["geometry"]["type"], feature["geometry"]["coordinates"])
    ElementTree(root).write(path, "utf-8", xml_declaration=True)
