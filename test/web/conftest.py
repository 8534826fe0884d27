from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from web.browser import chromium
from web.operator import Station
from web.survey import fly

from uav_fusion.mapping import Mission


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def mission(tmp_path):
    """One frame of 128 by 96 m, with a house in its middle."""
    with Mission(tmp_path / "mission") as mission:
        fly(mission)
        yield mission


@pytest.fixture
def station(tmp_path):
    station = Station(tmp_path / "Old town")
    station.start()
    yield station
    station.stop()


@pytest.fixture
def seen():
    return SimpleNamespace(errors=[], addresses=[])


@pytest.fixture
def screen():
    return {}


@pytest.fixture
def page(browser, station, seen, screen):
    """It must end with no console error, and without having asked anything of another server."""
    page = browser.new_context(viewport={"width": 1200, "height": 760}, **screen).new_page()
    page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
    page.on("pageerror", lambda error: seen.errors.append(error.stack))
    page.on("request", lambda request: seen.addresses.append(request.url))
    page.on("websocket", lambda socket: seen.addresses.append(socket.url))
    yield page
    page.context.close()
    assert seen.errors == []
    assert {urlsplit(url.removeprefix("blob:")).port for url in seen.addresses} == {station.port}
