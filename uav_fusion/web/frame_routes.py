"""The stored frames: the best ones of a place, and where all were taken."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
from aiohttp import web

from uav_fusion.elements.geojson import dumps
from uav_fusion.imaging.files import encode_jpeg
from uav_fusion.mapping import MissionReader, find_best_frames, flown_tracks, frame_crop, frame_picture
from uav_fusion.web.queries import number
from uav_fusion.web.serial_executor import SerialExecutor

_QUALITY = 90


class FrameRoutes:
    def __init__(self, mission: MissionReader) -> None:
        self._mission = mission
        self._places, self._all = SerialExecutor("frames of a place"), SerialExecutor("all frames")

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/api/frames/best", self._best),
            web.get(r"/api/frames/{key:\d{1,15}}/crop", self._crop),
            web.get(r"/api/frames/{key:\d{1,15}}", self._whole),
            web.get("/api/frames/tracks", self._tracks),
            web.get("/api/frames/footprints", self._footprints),
        ]

    async def _best(self, request: web.Request) -> web.Response:
        lon, lat, side_m = _square(request)
        frames = await self._places.run(lambda: find_best_frames(self._mission, lon, lat, side_m=side_m))
        return web.json_response([asdict(frame) for frame in frames])

    async def _crop(self, request: web.Request) -> web.Response:
        key, (lon, lat, side_m) = int(request.match_info["key"]), _square(request)
        return await self._picture(request, lambda: frame_crop(self._mission, key, lon, lat, side_m=side_m))

    async def _whole(self, request: web.Request) -> web.Response:
        return await self._picture(
            request, lambda: frame_picture(self._mission, int(request.match_info["key"]))
        )

    async def _picture(self, request: web.Request, make: Callable[[], np.ndarray]) -> web.Response:
        def encoded() -> bytes:
            # With no transport, the page has moved on while this waited its turn.
            return encode_jpeg(make(), _QUALITY) if request.transport else b""

        return web.Response(body=await self._places.run(encoded), content_type="image/jpeg")

    async def _tracks(self, _: web.Request) -> web.Response:
        return web.json_response(
            text=await self._all.run(lambda: dumps({"tracks": flown_tracks(self._mission)}))
        )

    async def _footprints(self, _: web.Request) -> web.Response:
        return web.json_response(text=await self._all.run(lambda: dumps(self._mission.frames())))


def _square(request: web.Request) -> tuple[float, float, float]:
    return (
        number(request, "lon", -180, 180),
        number(request, "lat", -90, 90),
        number(request, "side_m", 1, 2000),
    )
