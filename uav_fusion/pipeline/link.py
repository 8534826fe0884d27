"""The station's acknowledgements, and a drone's record of them."""

import threading
from collections.abc import Sequence

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.imaging.frame import FrameId
from uav_fusion.pipeline.health import Health
from uav_fusion.pipeline.tally import Tally
from uav_fusion.recordings.payloads import load_document

FORMAT_VERSION = 1
_REMEMBERED = 10_000


def ack_json(keyframes: Sequence[FrameId] = (), elements: Sequence[FrameId] = ()) -> str:
    """Says whose keyframes and elements are committed to the mission."""
    ids = {"keyframes": list(map(str, keyframes)), "elements": list(map(str, elements))}
    return dumps({"format_version": FORMAT_VERSION, **ids})


class LinkLedger:
    """Counts a drone's keyframes as received when sent, and as used once the station has stored them."""

    def __init__(self, drone: str) -> None:
        self._tally = Tally(drone, "acknowledgements")
        self._sent_at_s: dict[str, float] = {}
        self._lock = threading.Lock()

    def on_sent(self, keyframe: FrameId) -> None:
        with self._lock:
            self._sent_at_s[str(keyframe)] = self._tally.receive()
            if len(self._sent_at_s) > _REMEMBERED:
                del self._sent_at_s[next(iter(self._sent_at_s))]
                self._tally.drop("unacknowledged")

    def on_ack(self, text: str) -> None:
        with self._tally.guard(), self._lock:
            keyframes = load_document(text, "the acknowledgement", FORMAT_VERSION).get("keyframes")
            if not isinstance(keyframes, list):
                raise InputError("the acknowledgement lists no keyframes")
            for frame in keyframes:
                if (sent_at_s := self._sent_at_s.pop(str(frame), None)) is not None:
                    self._tally.use(sent_at_s)

    def health(self) -> Health:
        return self._tally.health(unacknowledged=len(self._sent_at_s))
