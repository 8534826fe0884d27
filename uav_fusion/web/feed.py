"""Tell one page what has changed since it was last told."""

import time
from typing import Any

from uav_fusion.elements.geojson import dumps
from uav_fusion.mapping import OBJECT_CLASSES, MissionLayers, MissionReader
from uav_fusion.station.live import LiveState
from uav_fusion.web.reviewing import register_members

FORMAT_VERSION = 1

_STATUS_PERIOD_S = 0.4


def status(live: LiveState | None) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "live": live is not None,
        "paused": bool(live and live.paused),
        "drones": live.drones() if live else {},
        "warnings": live.warnings() if live else [],
        "fusion": live.fusion() if live else None,
    }


class Feed:
    """Holds only how far the page has got, so one that falls behind skips to the present."""

    def __init__(self, mission: MissionReader, live: LiveState | None, base_map: str) -> None:
        self._mission, self._live, self._base_map = mission, live, base_map
        self._revision: int | None = None
        self._has_lines = False
        self._serial: int | None = None
        self._totals: dict[str, Any] = {}
        self._layers: list[int] | None = None
        self._track_serial = 0
        self._status_at_s = -_STATUS_PERIOD_S

    def next_update(self, with_lines: bool) -> str:
        """JSON, or nothing when there is no news. Lines are most of a map, and wait until they are wanted."""
        update: dict[str, Any] = {}
        if self._revision is None or self._revision < self._mission.whole_since:
            self._revision, self._has_lines, self._serial, self._layers = None, False, None, None
            update["mission"] = {
                "name": self._mission.folder.resolve().name,
                "base_map": self._base_map,
                "read_only": self._mission.reviews.read_only,
            }
        update |= self._map_news(with_lines)
        update |= self._review_news()
        if "mission" in update or time.monotonic() - self._status_at_s >= _STATUS_PERIOD_S:
            self._status_at_s = time.monotonic()
            update["status"] = status(self._live)
            if (layers := MissionLayers(self._mission).ids()) != self._layers:
                update["layers"] = self._layers = layers
            if (totals := self._mission.totals(recent=True)) != self._totals:
                update["totals"] = self._totals = totals
                update["flight_layers"] = self._mission.flight_layers()
            if self._live:
                self._track_serial, update["tracks"] = self._live.tracks(self._track_serial)
        return dumps(update) if update else ""

    def _map_news(self, with_lines: bool) -> dict[str, Any]:
        mission, since = self._mission, self._revision
        # Read first, so that what changes meanwhile is sent again and never missed.
        revision, adding_lines = mission.revision, with_lines and not self._has_lines
        if revision == since and not adding_lines:
            return {}
        changed = mission.elements(since or 0, None if self._has_lines else OBJECT_CLASSES)
        lines = mission.elements(0, ("line",))["features"] if adding_lines else []
        self._revision, self._has_lines = revision, self._has_lines or with_lines
        return {
            "elements": changed["features"] + lines,
            "withdrawn": [] if since is None else changed["withdrawn"],
            "repainted": [] if since is None else mission.repainted(since),
        }

    def _review_news(self) -> dict[str, Any]:
        register = self._mission.register()
        if register.serial == self._serial:
            return {}
        self._serial = register.serial
        return register_members(register)
