"""Read ROS 2 bags (SQLite or MCAP, folder or bare file) and ROS 1 bags, with no ROS installed."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from uav_fusion.errors import InputError
from uav_fusion.settings.schema import unknown_name

_IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")


@cache
def _standard_types() -> Typestore:
    """Only standard types are decoded, so a bag needs no type definitions of its own."""
    return get_typestore(Stores.ROS2_JAZZY)


def is_bag(path: Path) -> bool:
    return (path / "metadata.yaml").is_file() if path.is_dir() else path.suffix in (".bag", ".db3", ".mcap")


@dataclass(frozen=True)
class Record:
    """One message, serialised as ROS 2 does it. `time_ns` is when it was recorded."""

    topic: str
    type_name: str
    time_ns: int
    cdr: bytes

    def message(self) -> Any:
        try:
            return _standard_types().deserialize_cdr(self.cdr, self.type_name)
        except Exception as error:  # Generated code, which raises whatever the bytes lead it to.
            raise InputError(f"a message on {self.topic} is not a valid {self.type_name}") from error


class Bag:
    """An open bag. `topics` maps each topic that holds messages to its type."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not is_bag(path):
            raise InputError(
                f"{path} is not a bag: expected a folder with metadata.yaml, .mcap, .db3 or .bag"
            )
        self.path = path
        self._ros1 = path.is_file() and path.suffix == ".bag"
        try:
            self._reader = rosbag1.Reader(path) if self._ros1 else rosbag2.Reader(path)
            self._reader.open()
        except Exception as error:  # Each storage library has errors of its own.
            raise InputError(f"{path} cannot be read as a bag: {error}") from error
        self._connections = [connection for connection in self._reader.connections if connection.msgcount]
        self.topics = {connection.topic: connection.msgtype for connection in self._connections}

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()

    def count(self, topics: Collection[str]) -> int:
        return sum(connection.msgcount for connection in self._connections if connection.topic in topics)

    def image_topics(self) -> list[str]:
        """At least one: a bag with none is of no use."""
        if found := [topic for topic, kind in self.topics.items() if kind in _IMAGE_TYPES]:
            return found
        listing = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(self.topics.items()))
        raise InputError(f"{self.path} holds no images. Its topics: {listing or 'none'}")

    def renamed(self, remap: Mapping[str, str]) -> dict[str, str]:
        """Each topic's name after `remap`, which also renames a topic's `/compressed`."""
        for topic in remap:
            if not {topic, f"{topic}/compressed"} & self.topics.keys():
                raise unknown_name("topic", topic, self.topics)
        names = {f"{old}/compressed": f"{new}/compressed" for old, new in remap.items()} | dict(remap)
        return {topic: names.get(topic, topic) for topic in self.topics}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on `topics`, in the order recorded."""
        # ROS 1 types that ROS 2 dropped cannot be converted.
        wanted = [
            connection
            for connection in self._connections
            if connection.topic in topics
            and (not self._ros1 or connection.msgtype in _standard_types().types)
        ]
        try:
            for connection, time_ns, raw in self._reader.messages(wanted) if wanted else ():
                cdr = _standard_types().ros1_to_cdr(raw, connection.msgtype) if self._ros1 else raw
                yield Record(connection.topic, connection.msgtype, time_ns, bytes(cdr))
        except Exception as error:
            raise InputError(f"{self.path} is damaged part of the way through: {error}") from error
