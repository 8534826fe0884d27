"""Read ROS 2 bags (SQLite or MCAP, folder or bare file) and ROS 1 bags, with no ROS installed."""

import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from uav_fusion.errors import InputError
from uav_fusion.inputs.bag_files import BagFile, decompress, open_file
from uav_fusion.inputs.video_messages import FFMPEG_PACKET
from uav_fusion.settings.schema import unknown_name
from uav_fusion.settings.yaml_file import read_yaml
from uav_fusion.staging import scratch_folder

IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage", FFMPEG_PACKET)
TRANSPORTS = ("/compressed", "/ffmpeg")
"""What image_transport adds to a camera's topic, for the transports that are read."""

_PACKET_FIELDS = (
    "std_msgs/Header header,int32 width,int32 height,string encoding,"
    "uint64 pts,uint8 flags,bool is_bigendian,uint8[] data"
)
_STORAGE = re.compile(r"[^.].*\.((mcap|db3)(\.zstd)?|bag(\.active)?)", re.IGNORECASE)


@cache
def _standard_types() -> Typestore:
    """Only types that we know are decoded, so a bag needs no type definitions of its own."""
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(_PACKET_FIELDS.replace(",", "\n"), FFMPEG_PACKET))
    return store


def camera_topic(topic: str) -> str:
    """Without its transport's suffix."""
    return next((topic.removesuffix(suffix) for suffix in TRANSPORTS if topic.endswith(suffix)), topic)


def is_bag(path: Path) -> bool:
    return bool(_storage_files(path)) or (path / "metadata.yaml").is_file()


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
    """An open bag. `topics` maps each topic that holds messages to its type; `warnings` say what is lost.

    A folder's files are read without its metadata.yaml, which a power cut leaves missing or wrong.
    """

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if not is_bag(path):
            raise InputError(
                f"{path} is not a bag: expected an .mcap, .db3 or .bag file, or a folder of them"
            )
        self.path = path
        self._scratch = ExitStack()
        scratch = self._scratch.enter_context(scratch_folder("bag"))
        self._files: dict[Path, BagFile] = {}
        paths = _storage_files(path)
        self.warnings = _folder_warnings(path, paths) if path.is_dir() else []
        for file in paths:
            try:
                self._files[file] = open_file(file, Path(tempfile.mkdtemp(dir=scratch)))
            except Exception as error:  # Each storage library has errors of its own.
                self.warnings.append(f"{file} cannot be read as a bag: {error}")
            else:
                if not self._files[file].is_whole:
                    self.warnings.append(f"{file} was cut off, as by a power cut; what is readable is used")
        if not self._files:
            self._scratch.close()
            raise InputError(self.warnings[-1] if paths else f"{path} holds no .mcap or .db3 file")
        self.topics = {topic: kind for file in self._files.values() for topic, kind in file.counts}

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.close()

    def count(self, topics: Collection[str]) -> int:
        return sum(n for file in self._files.values() for key, n in file.counts.items() if key[0] in topics)

    def image_topics(self) -> list[str]:
        """At least one: a bag with none is of no use."""
        if found := [topic for topic, kind in self.topics.items() if kind in IMAGE_TYPES]:
            return found
        listing = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(self.topics.items()))
        raise InputError(f"{self.path} holds no images. Its topics: {listing or 'none'}")

    def renamed(self, remap: Mapping[str, str]) -> dict[str, str]:
        """Each topic's name after `remap`, which also renames a topic's transports."""
        for topic in remap:
            if not {topic + suffix for suffix in ("", *TRANSPORTS)} & self.topics.keys():
                raise unknown_name("topic", topic, self.topics)
        names = {old + suffix: new + suffix for old, new in remap.items() for suffix in TRANSPORTS} | dict(
            remap
        )
        return {topic: names.get(topic, topic) for topic in self.topics}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on `topics`, in the order recorded. Damage is raised last, after the other files."""
        damage, types = "", _standard_types()
        for path, file in self._files.items():
            try:
                for topic, kind, time_ns, data in file.messages(topics):
                    if not file.is_ros1:
                        yield Record(topic, kind, time_ns, decompress(data))
                    elif kind in types.types:  # ROS 1 types that ROS 2 dropped cannot be converted.
                        yield Record(topic, kind, time_ns, bytes(types.ros1_to_cdr(data, kind)))
            except Exception as error:
                damage = f"{path} is damaged part of the way through: {error}"
        if damage:
            raise InputError(damage)


def _storage_files(path: Path) -> list[Path]:
    """In the order written. A file that was still being compressed is there twice; the plain one is whole."""
    files = [file for file in (path.iterdir() if path.is_dir() else [path]) if _STORAGE.fullmatch(file.name)]
    whole = (f for f in files if f.is_file() and not (f.suffix == ".zstd" and f.with_suffix("") in files))
    return sorted(whole, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))


def _folder_warnings(folder: Path, files: list[Path]) -> list[str]:
    if all(".bag" in file.suffixes for file in files):
        return []
    try:
        metadata = read_yaml(folder / "metadata.yaml")["rosbag2_bagfile_information"]
        listed = {Path(name).name.removesuffix(".zstd") for name in metadata["relative_file_paths"]}
    except (OSError, InputError, KeyError, TypeError, ValueError):
        return [f"{folder} has no readable metadata.yaml, so its recording may have been cut off"]
    missing = listed - {file.name.removesuffix(".zstd") for file in files}
    return [f"{folder / name} is missing" for name in sorted(missing)]
