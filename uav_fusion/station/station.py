"""The station's live job: store what arrives, acknowledge it, and keep the map up to date."""

import math
import queue
import threading
import time
from collections.abc import Callable, Collection
from typing import Any

from uav_fusion.mapping import TOO_FAR, Mission
from uav_fusion.messages.ack import ack_json
from uav_fusion.messages.health import Health
from uav_fusion.messages.keyframe import Keyframe
from uav_fusion.messages.match import Match
from uav_fusion.messages.observation import Observation
from uav_fusion.runtime.statistics import StreamStatistics
from uav_fusion.station.live import LiveState
from uav_fusion.station.pauses import Pauses

TOPICS = {
    "keyframes": "/ground_station/keyframes",
    "elements": "/ground_station/elements",
    "matches": "/ground_station/fused/info",
}
_MAX_WAITING = 64
_IDLE_S, _AFTER_FAILURE_S = 0.1, 1.0
_REFUSALS_SHOWN_S = 60


class Station:
    def __init__(
        self,
        mission: Mission,
        send_ack: Callable[[str, str], None],
        accept_replays: bool = False,
        drones: Collection[str] = (),
    ) -> None:
        self.mission, self.accept_replays = mission, accept_replays
        self.live, self._pauses = LiveState(), Pauses()
        self._drones = {name.strip("/") for name in drones}
        self._refused, self._refused_at_s = sum(count for count, _ in mission.refusals().values()), -math.inf
        self._send_ack = send_ack
        self._stats_of = {stream: StreamStatistics("", stream) for stream in (*TOPICS, "status", "map")}
        self._waiting: queue.Queue[tuple[str, Any, float]] = queue.Queue(_MAX_WAITING)
        self._handlers: dict[str, tuple[Callable[..., Any], ...]] = {
            "keyframes": (Keyframe.from_bytes, self.live.on_keyframe, mission.add_keyframe),
            "elements": (Observation.from_json, self.live.on_observation, mission.add_observation),
            "matches": (Match.from_json, self.live.on_match, mission.add_match),
        }
        self._is_live = mission.has_live_frames()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=job, name="uav_fusion station", daemon=True)
            for job in (self._store, self._map)
        ]
        for thread in self._threads:
            thread.start()

    def receive(self, stream: str, payload: bytes | str) -> None:
        """Take a message of one of `TOPICS`. Storage drops nothing, so this waits when the queue is full."""
        self._waiting.put((stream, payload, self._stats_of[stream].receive(len(payload))))

    def on_status(self, text: str) -> None:
        with self._stats_of["status"].guard():
            self.live.on_status(text, self.maps)

    def maps(self, drone: str) -> bool:
        return not self._drones or drone in self._drones

    def healths(self) -> list[Health]:
        totals = self.mission.totals(recent=True)
        figures = {
            name: totals[name]
            for name in ("lag_s", "frames_waiting", "frames_refused", "frames_held", "jobs_set_aside")
        }
        for stage, (cpu_s, owed) in self.mission.stage_times().items():
            figures |= {
                f"{stage.replace(' ', '_')}_cpu_s": round(cpu_s, 2),
                f"{stage.replace(' ', '_')}_owed": owed,
            }
        return [
            *(
                self._stats_of[name].health(TOPICS[name] if name == "keyframes" else "")
                for name in (*TOPICS, "status")
            ),
            self._stats_of["map"].health(advice="; ".join(self.mission.failures()), **figures),
            self._refusals(),
        ]

    def _refusals(self) -> Health:
        """A warning while frames are being refused, and for as long as any belong to another site."""
        refusals = self.mission.refusals()
        if (count := sum(count for count, _ in refusals.values())) > self._refused:
            self._refused_at_s = time.monotonic()
        self._refused = count
        is_recent = time.monotonic() < self._refused_at_s + _REFUSALS_SHOWN_S
        if not (
            reason := next(reversed(refusals), "") if is_recent else TOO_FAR if TOO_FAR in refusals else ""
        ):
            return Health("", "placing", "ok", "running", {"refused": count})
        kept = "1 frame is" if count == 1 else f"{count} frames are"
        message = f"{kept} kept but not mapped, such as {refusals[reason][1]}: {reason}"
        self._stats_of["map"].log_once(reason, f" ({refusals[reason][1]} is kept, but not mapped)")
        return Health("", "placing", "warn", message, {"refused": count}, "refused")

    def status_line(self) -> str:
        counts, totals = self.mission.counts(), self.mission.totals(recent=True)
        return (
            f"{len(self.live.drones())} drones, {counts['keyframes']} keyframes, "
            f"{counts['observations']} with elements, {counts['matches']} matches; "
            f"on the map: {totals['frames_placed']} frames, "
            f"{totals['buildings']} buildings, {totals['road_length_m']:.0f} m of road"
            + (f"; {totals['lag_s']:.0f} s behind" if totals["lag_s"] >= 1 else "")
        )

    def close(self, within_s: float) -> bool:
        """Store what has arrived and stop mapping. Return whether both were done in time."""
        self._closing.set()
        deadline_s = time.monotonic() + within_s
        for thread in self._threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        return not any(thread.is_alive() for thread in self._threads)

    def _store(self) -> None:
        while not (self._closing.is_set() and self._waiting.empty()):
            try:
                stream, payload, received_at_s = self._waiting.get(timeout=_IDLE_S)
            except queue.Empty:
                with self._stats_of["map"].guard():
                    self._follow_pause()
                continue
            with self._stats_of[stream].guard():
                self._keep(stream, payload, received_at_s)

    def _keep(self, stream: str, payload: Any, received_at_s: float) -> None:
        """Show the message and store it. One that is refused is acknowledged too, or it would come again."""
        read, show, store = self._handlers[stream]
        record, stats = read(payload), self._stats_of[stream]
        infos = [record.reference, record.moving] if stream == "matches" else [record.info]
        if not all(self.maps(info.id.drone) for info in infos):
            stats.drop("other_station")
            return
        replayed = any(info.id.is_replayed for info in infos)
        if replayed and self._is_live and not self.accept_replays:
            stats.fail(
                "replay", "this mission is live; replay into another mission_dir, or set accept_replays"
            )
        else:
            show(record)
            self._follow_pause()
            held = [self._pauses.holds(info) for info in infos]
            store(record, held=any(held))
            self._is_live |= not replayed
            stats.use(received_at_s)
        if stream != "matches":
            self._send_ack(infos[0].id.drone, ack_json(**{stream: [infos[0].id]}))

    def _follow_pause(self) -> None:
        if earlier := self._pauses.follow(self.live.paused):
            self.mission.take_in_held(earlier)
            self._pauses.forget(earlier)

    def _map(self) -> None:
        rest_s = 0.0
        while not self._closing.wait(rest_s):
            rest_s = _AFTER_FAILURE_S
            with self._stats_of["map"].guard():
                rest_s = 0 if self.mission.update() else _IDLE_S
