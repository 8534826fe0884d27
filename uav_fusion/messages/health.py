"""How a stream is doing, in words and figures that fit both /diagnostics and JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from uav_fusion.elements.geojson import dumps
from uav_fusion.errors import InputError
from uav_fusion.messages.payloads import load_document

FORMAT_VERSION = 1
LEVELS = ("ok", "warn", "error", "stale")
_MAX_STREAMS = 1000
# Older nodes send no code. Their wording can no longer change, so it stands in for one.
_CODES_OF_OLD_MESSAGES = {
    "waiting for": "waiting",
    "dropped a message after OSError": "disk",
    "dropped a message after": "error",
    "dropped a message": "bad_message",
    "working in pixel coordinates": "unplaced",
}


@dataclass(frozen=True)
class Health:
    """`drone` is empty for what concerns the whole node. `message` is for people, and `code` for programs."""

    drone: str
    stream: str
    level: str
    message: str
    values: Mapping[str, Any] = field(default_factory=dict)
    code: str = ""


def status_json(healths: list[Health]) -> str:
    return dumps({"format_version": FORMAT_VERSION, "health": [asdict(health) for health in healths]})


def _code_of(row: Mapping[str, Any]) -> str:
    if "code" in row:
        return str(row["code"])
    message = str(row["message"])
    return next((code for start, code in _CODES_OF_OLD_MESSAGES.items() if message.startswith(start)), "")


def read_status(text: str | bytes) -> list[Health]:
    document = load_document(text, "the status", FORMAT_VERSION)
    try:
        healths = [
            Health(
                str(row["drone"]),
                str(row["stream"]),
                row["level"],
                str(row["message"]),
                dict(row["values"]),
                _code_of(row),
            )
            for row in document["health"][:_MAX_STREAMS]
        ]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the status is malformed: {error!r}") from error
    if any(health.level not in LEVELS for health in healths):
        raise InputError("the status has an unknown level")
    return healths
