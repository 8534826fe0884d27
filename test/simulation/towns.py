"""One town for all the tests, as painting it takes seconds."""

from functools import cache

from uav_fusion.simulation import Town


@cache
def town():
    return Town(0)
