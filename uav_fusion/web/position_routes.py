"""Where is it? Typed positions, the UTM grid, and measurements."""

import json

import numpy as np
from aiohttp import web

from uav_fusion.errors import InputError
from uav_fusion.geo.grids import grid_patch
from uav_fusion.geo.measuring import enclosed_m2, length_m
from uav_fusion.inputs.typed_position import read_position
from uav_fusion.web.queries import number

_MAX_POINTS = 200


def position_routes() -> list[web.RouteDef]:
    return [
        web.get("/api/position", _position),
        web.get(r"/api/grid/{column:-?\d{1,3}}/{row:-?\d{1,3}}", _grid),
        web.post("/api/measure/{shape:line|area}", _measure),
    ]


async def _position(request: web.Request) -> web.Response:
    return web.json_response(
        read_position(request.query.get("text", ""), number(request, "near_lat", -90, 90))
    )


async def _grid(request: web.Request) -> web.Response:
    return web.json_response(grid_patch(int(request.match_info["column"]), int(request.match_info["row"])))


async def _measure(request: web.Request) -> web.Response:
    is_area = request.match_info["shape"] == "area"
    try:
        lonlat = np.array(json.loads(await request.read()), float)
    except (ValueError, TypeError, OverflowError, RecursionError):
        lonlat = np.zeros(0)
    least = 3 if is_area else 2
    if not (
        lonlat.shape[1:] == (2,) and least <= len(lonlat) <= _MAX_POINTS and (abs(lonlat) <= (180, 90)).all()
    ):
        raise InputError(f"give from {least} to {_MAX_POINTS} points, each a longitude and a latitude")
    if not is_area:
        return web.json_response({"length_m": length_m(lonlat)})
    return web.json_response(
        {"length_m": length_m(np.vstack([lonlat, lonlat[0]])), "area_m2": enclosed_m2(lonlat)}
    )
