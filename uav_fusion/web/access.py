"""Who may use the page: the token, and the checks that keep other web sites out."""

import fcntl
import hmac
import ipaddress
import re
import secrets
import socket
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

TOKEN_FILE = "page_token"

_PRIVATE_HOSTS = ("127.0.0.1", "localhost", "::1")
_EVERY_ADDRESS = ("", "0.0.0.0", "::")
_SIOCGIFADDR = 0x8915


class Access:
    def __init__(self, host: str, folder: Path, *, outside_images: bool) -> None:
        self._host = host.lower()
        self._token = "" if self._host in _PRIVATE_HOSTS else _kept_token(folder / TOKEN_FILE)
        images = "'self' data: blob: http: https:" if outside_images else "'self' data: blob:"
        self._policy = f"default-src 'self'; img-src {images}; base-uri 'none'; frame-ancestors 'none'"

    def link(self, port: int) -> str:
        host = _own_address() if self._host in _EVERY_ADDRESS else self._host
        address = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        return f"{address}?token={self._token}" if self._token else address

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        named = re.fullmatch(r"\[?([^\[\]]+?)\]?(?::\d+)?", host)
        if not (named and self._is_ours(named[1])):
            raise web.HTTPForbidden(text="This is not the station's address. Open the link that it printed.")
        # Browsers name no Origin when another site embeds a picture or a download.
        embedded = request.path != "/" and request.headers.get("Sec-Fetch-Site", "").endswith("-site")
        origin = request.headers.get("Origin", f"http://{host}").lower()
        if embedded or origin not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Other web sites may not use the station.")
        if not self._token:
            return await handler(request)

        cookie = _cookie_name(request)
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        offered = request.query.get("token", ""), request.cookies.get(cookie, ""), bearer
        if not any(token.isascii() and hmac.compare_digest(token, self._token) for token in offered):
            raise web.HTTPForbidden(
                text="This needs the token. Open the whole link that the station printed."
            )
        response = await handler(request)
        if request.path == "/":
            response.set_cookie(cookie, self._token, httponly=True, samesite="Lax")
        return response

    async def add_headers(self, _: web.Request, response: web.StreamResponse) -> None:
        response.headers["Content-Security-Policy"] = self._policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "strict-origin"
        response.headers["Cache-Control"] = "no-store"

    def _is_ours(self, name: str) -> bool:
        """Any other name may be one that a web site has pointed at this computer."""
        if not self._token:
            return name in _PRIVATE_HOSTS
        with suppress(ValueError):
            return bool(ipaddress.ip_address(name))
        computer = socket.gethostname().lower()
        return name in ("localhost", self._host, computer, f"{computer}.local")


def _cookie_name(request: web.Request) -> str:
    """Cookies are shared between a computer's ports, and two stations have two tokens."""
    port = re.search(r":(\d+)$", request.headers.get("Host", ""))
    return f"uav_fusion_{port[1] if port else 80}"


def token_of(request: web.Request) -> str:
    """The token that a page was let in with, which it may hand on to another program. Empty for none."""
    return request.cookies.get(_cookie_name(request), "")


def _kept_token(path: Path) -> str:
    """The same after a restart, so that open pages reconnect; a new one if the folder is read-only."""
    with suppress(OSError, ValueError):
        if re.fullmatch(r"[\w-]{16,}", kept := path.read_text("ascii").strip()):
            return kept
    token = secrets.token_urlsafe(18)
    with suppress(OSError):
        path.touch(0o600)
        path.write_text(token)
    return token


def _own_address() -> str:
    """The IPv4 address of the first network interface that another computer could reach."""
    with socket.socket() as any_socket:
        for _, name in socket.if_nameindex():
            with suppress(OSError):
                answer = fcntl.ioctl(any_socket, _SIOCGIFADDR, name.encode().ljust(256, b"\0"))
                if not (address := ipaddress.ip_address(answer[20:24])).is_loopback:
                    return str(address)
    return "127.0.0.1"
