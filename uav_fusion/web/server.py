"""Run the page's server on a thread of its own."""

import asyncio
import errno
import logging
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress

from aiohttp import web

from uav_fusion.errors import InputError
from uav_fusion.mapping import MissionReader
from uav_fusion.station.live import LiveState
from uav_fusion.web.access import Access
from uav_fusion.web.base_map import BaseMap
from uav_fusion.web.frame_routes import FrameRoutes
from uav_fusion.web.layer_routes import LayerRoutes
from uav_fusion.web.position_routes import position_routes
from uav_fusion.web.routes import Routes

_MAX_REQUEST_BYTES = 16_384
_CLOSE_S = 0.4

# aiohttp logs a traceback for each request that is not HTTP. Our handlers' failures are logged in routes.
_unheard = logging.Logger("uav_fusion.web.protocol", logging.CRITICAL)


class Server:
    """Serves `mission`, and the fleet too when it is given `live`. Port 0 picks a free one."""

    def __init__(
        self,
        mission: MissionReader,
        live: LiveState | None = None,
        *,
        host: str,
        port: int,
        base_map: str = "",
    ) -> None:
        base = BaseMap(base_map)
        self._host, self._port = host, port
        self._access = Access(host, mission.folder, outside_images=bool(base.address))
        self._routes = Routes(mission, live, base.address)
        self._table = [
            *self._routes.table(),
            *LayerRoutes(mission).table(),
            *FrameRoutes(mission).table(),
            *position_routes(),
            *base.table(),
        ]
        self._closing: Future[None] = Future()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> "Server":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        """The link to open, with the token where one is needed."""
        return self._access.link(self._port)

    def start(self) -> None:
        """The page can be opened as soon as this returns."""
        listener = self._listen()
        self._port = listener.getsockname()[1]
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listener)), name="uav_fusion web", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Cut off every browser and free the port."""
        if self._thread and not self._closing.done():
            self._closing.set_result(None)
            self._thread.join(_CLOSE_S)

    def _listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            return socket.create_server((self._host, self._port), family=family)
        except (OSError, TypeError) as error:
            cause = {
                errno.EADDRINUSE: "another program is using the port; stop it, or choose another port",
                errno.EACCES: "the port needs root; choose one above 1023",
            }.get(getattr(error, "errno", 0), "host must be one of this computer's addresses")
            raise InputError(f"cannot serve the page on {self._host}, port {self._port}: {cause}") from error

    async def _serve(self, listener: socket.socket) -> None:
        app = web.Application(
            middlewares=[self._access.guard, self._routes.explain_failures],
            client_max_size=_MAX_REQUEST_BYTES,
        )
        app.on_response_prepare.append(self._access.add_headers)
        app.add_routes(self._table)
        runner = web.AppRunner(app, access_log=None, logger=_unheard)
        await runner.setup()
        site = web.SockSite(runner, listener)
        await site.start()
        await asyncio.wrap_future(self._closing)
        # A polite shutdown would wait for the slowest browser.
        for connection in runner.server.connections if runner.server else ():
            if connection.transport:
                connection.transport.abort()
        with suppress(asyncio.TimeoutError):
            await asyncio.wait_for(site.stop(), _CLOSE_S / 4)
