"""The area and the overlays that are kept with a mission."""

import json
from collections.abc import Sequence

import shapely
from shapely.geometry import mapping, shape

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.inputs.vector_files import VectorFeature
from uav_fusion.mapping.reader import MissionReader
from uav_fusion.mapping.store.layers import LayerStore, StoredLayer

FORMAT_VERSION = 1
MAX_OVERLAYS = 8

_AREA, _OFFERED_AREA, _OVERLAY = "area", "offered_area", "overlay"


class MissionLayers:
    def __init__(self, mission: MissionReader) -> None:
        self._store = LayerStore(mission.store.records)

    def ids(self) -> list[int]:
        """They change whenever any layer does."""
        return [layer.id for layer in self._store.all()]

    def adopt(self, other: "MissionLayers") -> None:
        """Another mission's area if this has none, and those of its overlays that there is room for."""
        if not self.area_id() and (area := other.area()):
            self.set_area(area)
        names = {layer.name for layer in self.overlays()}
        for layer in [each for each in other.overlays() if each.name not in names][
            : MAX_OVERLAYS - len(names)
        ]:
            if geojson := other.geojson(layer.id):
                self._store.put(_OVERLAY, layer.name, geojson)

    def area_id(self) -> int | None:
        """It changes whenever the area does."""
        return next((layer.id for layer in self._store.of_kind(_AREA)), None)

    def area(self) -> shapely.MultiPolygon | None:
        """The ground to be covered, in longitude and latitude."""
        return self._area_of_kind(_AREA)

    def set_area(self, area: shapely.MultiPolygon) -> None:
        self._store.put(_AREA, "", _geojson([VectorFeature(area, {})]))

    def offer_area(self, area: shapely.MultiPolygon) -> None:
        """Set it unless it was also the last one offered: a restart must not undo the operator's drawing."""
        if area != self._area_of_kind(_OFFERED_AREA):
            self.set_area(area)
            self._store.put(_OFFERED_AREA, "", _geojson([VectorFeature(area, {})]))

    def overlays(self) -> list[StoredLayer]:
        return self._store.of_kind(_OVERLAY)

    def add_overlay(self, name: str, features: Sequence[VectorFeature]) -> None:
        """In place of any of that name."""
        if len({name, *(layer.name for layer in self.overlays())}) > MAX_OVERLAYS:
            raise InputError(f"a mission holds at most {MAX_OVERLAYS} overlays; remove one first")
        self._store.put(_OVERLAY, name, _geojson(features))

    def geojson(self, key: int) -> str | None:
        return self._store.geojson(key)

    def remove(self, key: int) -> None:
        self._store.remove(key)

    def _area_of_kind(self, kind: str) -> shapely.MultiPolygon | None:
        for layer in self._store.of_kind(kind):
            if text := self._store.geojson(layer.id):
                document = json.loads(text)
                if (version := document["format_version"]) > FORMAT_VERSION:
                    raise InputError(f"the area has format version {version}; upgrade uav_fusion to use it")
                return shape(document["features"][0]["geometry"])
        return None


def _geojson(features: Sequence[VectorFeature]) -> str:
    members = [
        {"type": "Feature", "geometry": mapping(each.shape), "properties": each.fields} for each in features
    ]
    text = dumps({"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": members})
    # JSON can spell half a character, which UTF-8 cannot.
    return text.encode(errors="replace").decode()
