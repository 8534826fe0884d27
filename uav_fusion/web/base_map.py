"""The map under the map: tiles that the browser fetches from an address, or from a file on the station."""

import re
from pathlib import Path

from aiohttp import web

from uav_fusion.errors import InputError
from uav_fusion.inputs.mbtiles import MBTiles
from uav_fusion.web.serial_executor import SerialExecutor


class BaseMap:
    """`address` is empty unless the setting is one."""

    def __init__(self, setting: str) -> None:
        self.address, self._file = "", None
        self._reading = SerialExecutor("base map")
        if re.match("https?://", setting) and sorted(re.findall(r"\{-?([^s]|.\w+)\}", setting)) == [*"xyz"]:
            self.address = setting
        elif (path := Path(setting).expanduser()).is_file():
            self._file = MBTiles(path)
        elif setting:
            raise InputError(
                "base_map must be an MBTiles file that exists, "
                f"or an http(s) address with {{z}}, {{x}} and {{y}}: {setting!r}"
            )

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/api/base_map", self._about),
            web.get(r"/api/base_map/{z:\d\d?}/{x:\d{1,9}}/{y:\d{1,9}}", self._tile),
        ]

    async def _about(self, _: web.Request) -> web.Response:
        names = "min_zoom", "max_zoom", "bounds", "credit"
        return web.json_response(self._file and {name: getattr(self._file, name) for name in names})

    async def _tile(self, request: web.Request) -> web.Response:
        z, x, y = (int(request.match_info[name]) for name in "zxy")
        tile = await self._reading.run(self._file.tile, z, x, y) if self._file else None
        return web.Response(body=tile[0], content_type=tile[1]) if tile else web.Response(status=204)
