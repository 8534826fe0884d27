"""The area and its coverage, and the overlays."""

import time
from typing import Any

from aiohttp import web
from shapely.geometry import mapping

from uav_fusion.elements.geojson import dumps
from uav_fusion.inputs.areas import area_of
from uav_fusion.inputs.vector_files import VectorFeature, check_file_size, read_features
from uav_fusion.mapping import Coverage, CoverageTracker, MissionLayers, MissionReader
from uav_fusion.web.serial_executor import SerialExecutor

_MAX_NAME_CHARACTERS = 120
_MOST_GAPS = 500
# However many pages ask, coverage takes no more than this share of the time.
_COVERAGE_SHARE, _LONGEST_REST_S = 0.05, 10.0


class LayerRoutes:
    def __init__(self, mission: MissionReader) -> None:
        self._layers = MissionLayers(mission)
        self._coverages = {
            all_flights: _LatestCoverage(mission, all_flights) for all_flights in (False, True)
        }
        self._files, self._covering = SerialExecutor("layers"), SerialExecutor("coverage")

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/api/layers", self._list),
            web.post("/api/layers/{kind:area|overlay}", self._add),
            web.get(r"/api/layers/{id:\d{1,15}}", self._geojson),
            web.delete(r"/api/layers/{id:\d{1,15}}", self._remove),
            web.get("/api/coverage", self._coverage),
        ]

    async def _list(self, _: web.Request) -> web.Response:
        def listed() -> dict[str, Any]:
            overlays = [{"id": layer.id, "name": layer.name} for layer in self._layers.overlays()]
            return {"area": self._layers.area_id(), "overlays": overlays}

        return web.json_response(await self._files.run(listed))

    async def _add(self, request: web.Request) -> web.Response:
        name = request.query.get("name", "")[:_MAX_NAME_CHARACTERS] or "the file"
        check_file_size(name, request.content_length or 0)
        data = bytearray()
        # The server's own limit is for JSON, and is far too small for a file.
        async for chunk in request.content.iter_any():
            data += chunk
            check_file_size(name, len(data))

        def add() -> list[VectorFeature]:
            features = read_features(name, bytes(data))
            if request.match_info["kind"] == "area":
                self._layers.set_area(area_of(name, features))
            else:
                self._layers.add_overlay(name, features)
            return features

        return web.json_response({"features": len(await self._files.run(add))}, status=201)

    async def _geojson(self, request: web.Request) -> web.Response:
        if not (text := await self._files.run(self._layers.geojson, int(request.match_info["id"]))):
            raise web.HTTPNotFound(text="that layer has been removed")
        return web.json_response(text=text)

    async def _remove(self, request: web.Request) -> web.Response:
        await self._files.run(self._layers.remove, key := int(request.match_info["id"]))
        return web.json_response({"id": key})

    async def _coverage(self, request: web.Request) -> web.Response:
        """Nothing if the page has the latest `version` already."""
        latest = self._coverages["all_flights" in request.query]
        version, text = await self._covering.run(latest.get)
        return (
            web.Response(status=204)
            if request.query.get("version") == version
            else web.json_response(text=text)
        )


class _LatestCoverage:
    def __init__(self, mission: MissionReader, all_flights: bool) -> None:
        self._mission, self._layers, self._all_flights = mission, MissionLayers(mission), all_flights
        self._area_id: int | None = None
        self._tracker: CoverageTracker | None = None
        self._answer, self._rest_until_s = ("", "null"), 0.0

    def get(self) -> tuple[str, str]:
        """A version, and JSON."""
        if (area_id := self._layers.area_id()) != self._area_id:
            area = self._layers.area()
            self._tracker = area and CoverageTracker(self._mission, area, all_flights=self._all_flights)
            self._area_id, self._answer, self._rest_until_s = area_id, ("", "null"), 0.0
        if self._tracker and (started_s := time.monotonic()) >= self._rest_until_s:
            members = _members(self._tracker.update())
            version = str(hash(dumps(members)))
            self._answer = version, dumps(members | {"version": version})
            now_s = time.monotonic()
            self._rest_until_s = now_s + min((now_s - started_s) / _COVERAGE_SHARE, _LONGEST_REST_S)
        return self._answer


def _members(coverage: Coverage) -> dict[str, Any]:
    sensors = [
        {
            "sensor": own.sensor,
            "flight": own.flight,
            "share": own.share,
            "gap_count": len(own.gaps),
            "gaps": [
                {"geometry": mapping(gap.shape), "area_m2": round(gap.area_m2), "place": (gap.lon, gap.lat)}
                for gap in own.gaps[:_MOST_GAPS]
            ],
        }
        for own in coverage.sensors
    ]
    return {"area": mapping(coverage.area), "area_m2": round(coverage.area_m2), "sensors": sensors}
