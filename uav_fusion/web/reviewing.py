"""What a page says about the map, and what it is told of all that has been said."""

from dataclasses import asdict
from typing import Any

from uav_fusion.errors import InputError
from uav_fusion.mapping import MissionReader, Register


def register_members(register: Register) -> dict[str, Any]:
    """A page has no lines until it asks for them, so those that are reviewed come with their reviews."""
    hosts = register.hosts
    return {
        "serial": register.serial,
        "reviews": [
            asdict(each) | {"element": hosts.get(each.id, {}).get("id")} for each in register.reviews
        ],
        "reviewed_lines": register.lines,
        "findings": [
            {name: value for name, value in vars(each).items() if name != "geometry"}
            for each in register.findings
        ],
    }


def add_review(mission: MissionReader, given: dict[str, Any]) -> dict[str, Any]:
    """An element's review is amended if it has one. A note on one that has gone is kept at `lon`, `lat`."""
    reviews, note = mission.reviews, given.get("note", "")
    if "element" in given:
        for key, host in mission.register().hosts.items():
            if host["id"] == given["element"]:
                return change_review(mission, key, given)
        for feature in mission.elements()["features"]:
            if feature["id"] == given["element"]:
                return _answer(mission, reviews.add(feature, given.get("verdict", ""), note))
        if "lon" not in given:
            raise InputError("that element is no longer on the map")
    if "geometry" in given:
        return _answer(mission, reviews.add_drawing(given["geometry"], note))
    return _answer(mission, reviews.add_mark(given.get("lon"), given.get("lat"), note))


def change_review(mission: MissionReader, key: int, given: dict[str, Any]) -> dict[str, Any]:
    clashed = mission.reviews.change(key, given.get("verdict"), given.get("note"), given.get("was"))
    return _answer(mission, key) | {"clashed": clashed}


def remove_review(mission: MissionReader, key: int) -> dict[str, Any]:
    mission.reviews.remove(key)
    return _answer(mission, key)


def restore_review(mission: MissionReader, key: int) -> dict[str, Any]:
    mission.reviews.restore(key)
    return _answer(mission, key)


def _answer(mission: MissionReader, key: int) -> dict[str, Any]:
    """It holds the result, which on a slow link would come long after in an update."""
    return {"id": key, **register_members(mission.register())}
