"""Features as tables, one for each class."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from uav_fusion.elements.geojson import Feature


def by_class(features: Sequence[Feature]) -> dict[str, list[Feature]]:
    """There is always a group of buildings, since GDAL opens no file that has no layer."""
    groups: dict[str, list[Feature]] = defaultdict(list, building=[])
    for feature in features:
        groups[str(feature["properties"]["class"])].append(feature)
    return groups


def flat(value: Any) -> Any:
    """A property as one cell of a table."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "; ".join(value)
    too_large = isinstance(value, int) and abs(value) >= 2**63
    return json.dumps(value, ensure_ascii=False) if too_large or isinstance(value, list | dict) else value
