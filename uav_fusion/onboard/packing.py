"""Fit a keyframe's elements into one message."""

from dataclasses import replace

from uav_fusion.messages.observation import MAX_FEATURES, Observation
from uav_fusion.messages.payloads import MAX_DOCUMENT_BYTES, deflate


def pack(observation: Observation, geojson: str, max_bytes: float) -> bytes:
    """The observation's `geojson`, compressed, with as many of the strongest lines as fit.

    Objects go whatever `max_bytes` is, unless they alone are more than a receiver would take.
    """
    objects = list(observation.without("line").elements)
    lines = [element for element in observation.elements if element.class_name == "line"]
    while True:
        packed = deflate(plain := geojson.encode())
        allowed_share = min(MAX_DOCUMENT_BYTES / len(plain), MAX_FEATURES / max(1, len(objects) + len(lines)))
        if lines and (share := min(allowed_share, max_bytes / len(packed))) < 1:
            lines = lines[: int(0.9 * share * len(lines))]
        elif objects and allowed_share < 1:
            objects.sort(key=lambda element: -element.confidence)
            objects = objects[: int(0.9 * allowed_share * len(objects))]
        else:
            return packed
        geojson = replace(observation, elements=[*objects, *lines]).to_json()
