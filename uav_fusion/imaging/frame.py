"""What names a frame."""

from dataclasses import dataclass

from uav_fusion.errors import InputError

SENSORS = ("optical", "sar")


@dataclass(frozen=True, order=True)
class FrameId:
    """Stamps repeat and jump, so they never identify a frame. `run` differs at each start of a node."""

    drone: str
    sensor: str
    run: str
    sequence: int

    def __str__(self) -> str:
        return f"{self.drone}/{self.sensor}/{self.run}/{self.sequence}"

    @classmethod
    def parse(cls, text: str) -> "FrameId":
        parts = str(text).rsplit("/", 3)
        if len(parts) != 4 or parts[1] not in SENSORS or not (parts[3].isdecimal() and len(parts[3]) < 19):
            raise InputError(f"{str(text)[:80]!r} is not a frame id (drone/sensor/run/sequence)")
        return cls(parts[0], parts[1], parts[2], int(parts[3]))
