"""How the station's page draws each element, so that the exports look the same."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from uav_fusion.elements.element import LIKELY

INK = "#0f1c2e"
CASING, CASING_PX = f"{INK}b0", 1.75


@dataclass(frozen=True)
class Symbol:
    """Colours are CSS's, with any opacity last. A `cased` symbol has a dark edge."""

    name: str
    colour: str
    width_px: float
    fill: str = ""
    cased: bool = False
    dash_px: tuple[int, ...] = ()


# In drawing order. A test holds them to web/static/symbols.js, which lacks only `built_up`.
SYMBOLS = {
    "line": Symbol("Lines", "#ffffff", 1),
    "built_up": Symbol("Built-up, by radar", "#ff8c1e", 1, "#ff8c1e33"),
    "water": Symbol("Water", "#4d9bff", 1, "#2882ff55"),
    "inferred": Symbol("Inferred roads", "#ffd60a", 3, cased=True, dash_px=(7, 6)),
    "road": Symbol("Roads", "#ffd60a", 3, cased=True),
    "building": Symbol("Buildings", "#ff5cb0", 1.75, "#ff3ca024", cased=True),
    "rejected": Symbol("Rejected", "#e8ecf1", 1.5, "#0f1c2e77", dash_px=(2, 3)),
    "area_changed": Symbol("Area changed", "#c08cff", 2, "#c08cff33", cased=True, dash_px=(7, 4)),
    "flooded": Symbol("Flooded", "#00ffc8", 2, "#00ffc833", cased=True),
    "road_covered": Symbol("Road covered", "#ff7a1a", 5, cased=True),
    "building_flooded": Symbol("Building flooded", "#3355ff", 3, "#3355ff55", cased=True),
    "building_appeared": Symbol("Building appeared", "#00e1ff", 3, "#00e1ff44", cased=True),
    "building_destroyed": Symbol("Building destroyed", "#ff2d2d", 3, "#ff2d2d44", cased=True),
    "change": Symbol("Changes", "#00e1ff", 3, "#00e1ff55", cased=True),
    "not_seen": Symbol("Known, not seen", "#c8c8c8", 1.25, "#c8c8c814"),
    "standing": Symbol("Known, standing", "#6eff5a", 1.25, "#6eff5a14"),
    "destroyed": Symbol("Known, destroyed", "#ff2d2d", 2.5, "#ff2d2d44", cased=True),
    "mark": Symbol("Marked", "#ffffff", 2.5, "#ffffff26", cased=True),
}


def symbol_key(properties: Mapping[str, Any]) -> str:
    return "rejected" if properties.get("review") == "rejected" else own_symbol_key(properties)


def own_symbol_key(properties: Mapping[str, Any]) -> str:
    """Whatever the operator says of it."""
    if properties.get("observed") is False:
        return "inferred"
    names = (properties.get(name) for name in ("kind", "status", "class"))
    return next((name for name in names if name in SYMBOLS), "change")


def is_shown(properties: Mapping[str, Any]) -> bool:
    """As the page opens: no lines, and the operator's word counts for more than the confidence."""
    if properties.get("review") or properties.get("note"):
        return properties.get("review") != "rejected"
    return bool(properties["class"] != "line" and properties["confidence"] >= LIKELY)


def rgba(colour: str) -> bytes:
    return bytes.fromhex(colour.removeprefix("#").ljust(8, "f"))
