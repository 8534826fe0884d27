"""The station's acknowledgements."""

from collections.abc import Sequence

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.messages.frame import FrameId
from uav_fusion.messages.payloads import load_document

FORMAT_VERSION = 1
KINDS = ("elements", "keyframes")
"""What drones send and the station acknowledges, the more urgent first."""


def ack_json(keyframes: Sequence[FrameId] = (), elements: Sequence[FrameId] = ()) -> str:
    """Says whose keyframes and elements need not be sent again."""
    ids = {"keyframes": list(map(str, keyframes)), "elements": list(map(str, elements))}
    return dumps({"format_version": FORMAT_VERSION, **ids})


def read_ack(text: str) -> list[tuple[str, str]]:
    """Each kind and frame id that is acknowledged."""
    document = load_document(text, "the acknowledgement", FORMAT_VERSION)
    if not all(isinstance(document.get(kind), list) for kind in KINDS):
        raise InputError("the acknowledgement must list keyframes and elements")
    return [(kind, str(frame)) for kind in KINDS for frame in document[kind]]
