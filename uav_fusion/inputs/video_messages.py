"""Decode the H.264 and H.265 that cameras' drivers put in messages."""

import re
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_fusion.errors import InputError
from uav_fusion.imaging.arrays import MAX_PIXELS

if TYPE_CHECKING:
    import av

FFMPEG_PACKET = "ffmpeg_image_transport_msgs/msg/FFMPEGPacket"

_NAMES = {"h264": "H.264", "hevc": "H.265"}
_WORDS = {"h264": re.compile(r"[hx]\.?264|avc"), "hevc": re.compile(r"[hx]\.?265|hevc")}
# How a stream's parameters begin, which come before each keyframe: an SPS, or a VPS.
_OPENINGS = {"h264": re.compile(rb"\0\0\x01[\x27\x47\x67]"), "hevc": re.compile(rb"\0\0\x01\x40\x01")}
_MOST_PENDING = 256


@dataclass(frozen=True)
class DecodedPicture:
    """It stands in for an image message, and has the `header` of the one in which it began."""

    header: Any
    frame: "av.VideoFrame"

    def pixels(self) -> np.ndarray:
        return self.frame.to_ndarray(format="rgb24")


def _label(message: Any) -> str:
    return str(message.encoding if hasattr(message, "encoding") else message.format).lower()


def _named_codec(message: Any) -> str:
    return next((codec for codec, words in _WORDS.items() if words.search(_label(message))), "")


def is_video(message: Any) -> bool:
    """DJI's driver sends its stream as images with no encoding and no rows."""
    is_unlabelled = (
        hasattr(message, "step") and not (message.encoding or message.step) and len(message.data) > 0
    )
    return is_unlabelled or hasattr(message, "pts") or bool(_named_codec(message))


class VideoDecoder:
    """One stream's. Give it every message in order; it may be cut into them anywhere.

    A picture comes out once the next has begun, and none before the first keyframe.
    """

    def __init__(self) -> None:
        self.pictures, self.codec = 0, ""
        self._context: av.VideoCodecContext | None = None
        # Each message's header, and how many of its bytes the parser still holds.
        self._unparsed: deque[list] = deque(maxlen=_MOST_PENDING * 16)
        self._headers: dict[int, Any] = {}
        self._packets = 0

    @property
    def why_no_picture(self) -> str:
        return f"its {_NAMES.get(self.codec, 'H.264 or H.265')} video holds no whole keyframe"

    def reset(self) -> None:
        """After a gap, whose loss would smear each picture until the next keyframe."""
        self._context = None
        self._unparsed.clear()
        self._headers.clear()

    def decode(self, message: Any) -> list[DecodedPicture]:
        data = bytes(message.data)
        if not (self._context or self._open(message, data)) or not data:
            return []
        self._unparsed.append([message.header, len(data)])
        return self._decode(data)

    def flush(self) -> list[DecodedPicture]:
        """The last pictures of a stream that has ended."""
        pictures = self._decode(None) if self._context else []
        self.reset()
        return pictures

    def _open(self, message: Any, data: bytes) -> bool:
        import av

        self.codec = _named_codec(message)
        if hasattr(message, "pts") and not self.codec:
            raise InputError(f"the video is {_label(message)[:40]!r}; only H.264 and H.265 are decoded")
        for codec, opening in _OPENINGS.items():
            if self.codec in ("", codec) and opening.search(data):
                self.codec, self._context = codec, av.CodecContext.create(codec, "r")  # type: ignore[assignment]
                assert self._context
                self._context.options = {"max_pixels": str(MAX_PIXELS)}
                return True
        return False

    def _decode(self, data: bytes | None) -> list[DecodedPicture]:
        import av

        assert self._context
        packets: list[av.Packet | None] = [self._numbered(packet) for packet in self._context.parse(data)]
        pictures = []
        for packet in [*packets, None] if data is None else packets:
            try:
                frames = self._context.decode(packet)
            except av.FFmpegError:  # As is the end of a picture that began before we listened.
                continue
            for frame in frames:
                if (header := self._headers.pop(frame.pts or 0, None)) and not frame.is_corrupt:
                    pictures.append(DecodedPicture(header, frame))
        self.pictures += len(pictures)
        return pictures

    def _numbered(self, packet: "av.Packet") -> "av.Packet":
        """Pictures may come out in another order than they went in, and their number goes with them."""
        packet.pts = self._packets = self._packets + 1
        self._headers.pop(self._packets - _MOST_PENDING, None)
        # A start code's leading zero may be counted with the packet before it.
        left = packet.size
        while self._unparsed and left > 0:
            header, held = self._unparsed[0]
            if held > 1:
                self._headers.setdefault(self._packets, header)
            self._unparsed[0][1], left = held - left, left - held
            if left >= 0:
                self._unparsed.popleft()
        return packet
