"""What each address answers."""

import asyncio
import json
import logging
from pathlib import Path
from typing import Any

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from xstatic.pkg import leaflet

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.mapping import Mission, MissionReader
from uav_fusion.station.live import LiveState
from uav_fusion.web import downloads, pictures, reviewing
from uav_fusion.web.access import token_of
from uav_fusion.web.feed import Feed, status
from uav_fusion.web.serial_executor import SerialExecutor

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_ASSETS = {
    **{path.name: path for path in Path(__file__).with_name("static").iterdir() if path.suffix in _TYPES},
    **{name: Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")},
}
_POLL_S = 0.1
_PING_S = 30
_MAX_PAGES = 32
_MAX_ZOOM = 24
_CHUNK_BYTES = 2**18

_log = logging.getLogger(__name__)


class Routes:
    def __init__(self, mission: MissionReader, live: LiveState | None, base_map: str) -> None:
        self._mission, self._live, self._base_map = mission, live, base_map
        self._data = SerialExecutor("data")
        self._pictures = SerialExecutor("pictures")
        self._exports = SerialExecutor("exports")
        self._pages = 0
        self._logged: set[type] = set()

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._asset),
            web.get("/static/{name}", self._asset),
            web.get("/api/status", self._status),
            web.get("/api/elements", self._elements),
            web.get("/api/token", self._token),
            web.get("/api/updates", self._updates),
            web.get(r"/api/tiles/{layer:optical|sar|fused}/{z:\d\d?}/{x:\d{1,8}}/{y:\d{1,8}}", self._tile),
            web.get("/api/pictures/fused", self._fused),
            web.get("/api/pictures/frame", self._frame),
            web.get(r"/api/changes/{id:\d{1,15}}", self._change),
            web.get("/api/export/{name}", self._export, allow_head=False),
            web.post("/api/reviews", self._add_review),
            web.put(r"/api/reviews/{id:\d{1,15}}", self._change_review),
            web.delete(r"/api/reviews/{id:\d{1,15}}", self._move_review),
            web.post(r"/api/reviews/{id:\d{1,15}}/restore", self._move_review),
            web.put("/api/paused", self._pause),
            web.delete("/api/held", self._take_held),
        ]

    @web.middleware
    async def explain_failures(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from error
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as error:
            if type(error) not in self._logged:
                self._logged.add(type(error))
                _log.warning("%s failed: %s", request.path, error, exc_info=not isinstance(error, OSError))
            raise web.HTTPInternalServerError(text=f"the station failed: {error}") from error

    async def _asset(self, request: web.Request) -> web.Response:
        if not (path := _ASSETS.get(request.match_info.get("name", "index.html"))):
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    async def _status(self, _: web.Request) -> web.Response:
        totals = await self._data.run(lambda: self._mission.totals(recent=True))
        return web.json_response({**status(self._live), "totals": totals}, dumps=dumps)

    async def _elements(self, _: web.Request) -> web.Response:
        return web.json_response(text=await self._data.run(lambda: dumps(self._mission.reviewed_elements())))

    async def _token(self, request: web.Request) -> web.Response:
        return web.json_response({"token": token} if (token := token_of(request)) else {})

    async def _updates(self, request: web.Request) -> web.StreamResponse:
        """Each request on the socket gets one update, so nothing ever queues for a slow page."""
        if self._pages >= _MAX_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{_MAX_PAGES} pages are open already; close one")
        # A browser hides why a socket was refused, so the page asks again without one.
        if "Upgrade" not in request.headers:
            return web.Response(status=204)
        socket = web.WebSocketResponse(heartbeat=_PING_S, max_msg_size=64, compress=False)
        feed = Feed(self._mission, self._live, self._base_map)
        self._pages += 1
        try:
            await socket.prepare(request)
            async for message in socket:
                if message.type != WSMsgType.TEXT:
                    break
                while not (update := await self._data.run(feed.next_update, message.data == "with lines")):
                    await asyncio.sleep(_POLL_S)
                await socket.send_str(update)
                await asyncio.sleep(_POLL_S)
        finally:
            self._pages -= 1
            if socket.prepared:
                await socket.close()
        return socket

    async def _tile(self, request: web.Request) -> web.Response:
        z, x, y = (int(request.match_info[name]) for name in "zxy")
        if z > _MAX_ZOOM or max(x, y) >= 2**z:
            raise web.HTTPNotFound
        try:
            weight = float(request.query.get("sar_weight", 0.5))
        except ValueError:
            weight = -1
        if not 0 <= weight <= 1:
            raise InputError("sar_weight must be a number from 0 to 1")

        def encoded() -> pictures.Encoded | None:
            if request.transport is None:  # The page has moved on while this waited its turn.
                return None
            layer, flight = request.match_info["layer"], request.query.get("flight", "")
            return pictures.tile_file(self._mission.tile(layer, z, x, y, weight, flight))

        return _picture(await self._pictures.run(encoded))

    async def _fused(self, _: web.Request) -> web.Response:
        jpeg = self._live and self._live.fused_jpeg
        return _picture((jpeg, "image/jpeg") if jpeg else None)

    async def _frame(self, request: web.Request) -> web.Response:
        stream = request.query.get("drone", ""), request.query.get("sensor", "")
        preview = self._live and self._live.previews().get(stream)
        side_px = pictures.THUMBNAIL_PX if "small" in request.query else pictures.PREVIEW_PX
        return _picture(await self._pictures.run(pictures.frame_file, *preview, side_px) if preview else None)

    async def _change(self, request: web.Request) -> web.Response:
        def sights() -> list[dict[str, str]]:
            found = self._mission.before_and_after(int(request.match_info["id"])) if request.transport else []
            return [each._asdict() | {"picture": pictures.data_address(each.picture)} for each in found]

        return web.json_response(await self._pictures.run(sights))

    async def _export(self, request: web.Request) -> web.StreamResponse:
        if (name := request.match_info["name"]) not in downloads.FORMATS:
            raise web.HTTPNotFound(text="choose from " + ", ".join(downloads.FORMATS))
        with await self._exports.run(downloads.export_file, self._mission, name) as file:
            response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{name}"'})
            response.content_length = file.seek(0, 2)
            file.seek(0)
            await response.prepare(request)
            while chunk := file.read(_CHUNK_BYTES):
                await response.write(chunk)
        return response

    async def _add_review(self, request: web.Request) -> web.Response:
        answer = await self._data.run(reviewing.add_review, self._mission, await _members(request))
        return web.json_response(answer, status=201, dumps=dumps)

    async def _change_review(self, request: web.Request) -> web.Response:
        key, given = int(request.match_info["id"]), await _members(request)
        answer = await self._data.run(reviewing.change_review, self._mission, key, given)
        return web.json_response(answer, dumps=dumps)

    async def _move_review(self, request: web.Request) -> web.Response:
        move = reviewing.remove_review if request.method == "DELETE" else reviewing.restore_review
        answer = await self._data.run(move, self._mission, int(request.match_info["id"]))
        return web.json_response(answer, dumps=dumps)

    async def _pause(self, request: web.Request) -> web.Response:
        paused = (await _members(request)).get("paused")
        if not isinstance(paused, bool):
            raise InputError("paused must be true or false")
        if not self._live:
            raise InputError("this mission is not being flown")
        self._live.paused = paused
        return web.json_response({"paused": paused})

    async def _take_held(self, _: web.Request) -> web.Response:
        if not isinstance(self._mission, Mission):
            raise InputError("this mission is not being flown; use `uav-fusion export --take-held`")
        await self._data.run(self._mission.take_in_held)
        return web.json_response({"frames_held": 0})


def _picture(encoded: pictures.Encoded | None) -> web.Response:
    return web.Response(body=encoded[0], content_type=encoded[1]) if encoded else web.Response(status=204)


async def _members(request: web.Request) -> dict[str, Any]:
    try:
        members = json.loads(await request.read())
    except (ValueError, RecursionError):
        members = None
    if not isinstance(members, dict):
        raise InputError("the request must be a JSON object")
    return members
