"""Read the numbers in a request's address."""

from aiohttp import web

from uav_fusion.errors import InputError


def number(request: web.Request, name: str, least: float, most: float) -> float:
    try:
        if least <= (value := float(request.query[name])) <= most:
            return value
    except (KeyError, ValueError):
        pass
    raise InputError(f"{name} must be a number from {least:g} to {most:g}")
