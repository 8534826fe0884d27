"""The two things that must be done to an ONNX file without an ONNX library.

OpenCV shows no metadata, and its older versions read no float16. The numbers are onnx.proto's fields.
"""

from collections.abc import Iterator

import numpy as np

_MODEL_GRAPH, _MODEL_METADATA = 7, 14
_GRAPH_NODE, _GRAPH_TENSOR = 1, 5
_NODE_INPUT = 1
_TENSOR_TYPE, _TENSOR_NAME, _TENSOR_DATA = 2, 8, 9
_FLOAT32 = 1
# training/onnx_file.py stores each filter under its name plus this, with a node that casts it.
_HALF = b".half"


def metadata(model: bytes) -> dict[str, str]:
    """The model's keys and values. Raises ValueError if it is no ONNX file."""
    entries = (dict(_parts(entry)) for number, entry in _parts(model) if number == _MODEL_METADATA)
    return {entry.get(1, b"").decode(): entry.get(2, b"").decode() for entry in entries}


def in_float32(model: bytes) -> bytes:
    """The same model with its filters stored as float32, and their casts gone."""
    return b"".join(
        _written(number, _graph_in_float32(value) if number == _MODEL_GRAPH else value)
        for number, value in _fields(model)
    )


def _graph_in_float32(graph: int | bytes) -> bytes:
    kept = []
    for number, value in _parts(graph):
        inner = dict(_parts(value)) if number in (_GRAPH_NODE, _GRAPH_TENSOR) else {}
        if number == _GRAPH_NODE and inner.get(_NODE_INPUT, b"").endswith(_HALF):
            continue
        if number == _GRAPH_TENSOR and inner[_TENSOR_NAME].endswith(_HALF):
            widened: dict[int, int | bytes] = {
                _TENSOR_TYPE: _FLOAT32,
                _TENSOR_NAME: inner[_TENSOR_NAME].removesuffix(_HALF),
                _TENSOR_DATA: np.frombuffer(inner[_TENSOR_DATA], "<f2").astype("<f4").tobytes(),
            }
            value = b"".join(_written(field, widened.get(field, old)) for field, old in _fields(value))
        kept.append(_written(number, value))
    return b"".join(kept)


def _parts(message: int | bytes) -> Iterator[tuple[int, bytes]]:
    """The fields that are strings or messages."""
    if isinstance(message, bytes):
        yield from ((number, value) for number, value in _fields(message) if isinstance(value, bytes))


def _fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    at = 0
    while at < len(message):
        key, at = _read_varint(message, at)
        value, at = _read_varint(message, at)
        if key & 7 == 0:
            yield key >> 3, value
        elif key & 7 == 2 and at + value <= len(message):
            yield key >> 3, message[at : at + value]
            at += value
        else:
            raise ValueError("it is cut off, or not ONNX")


def _read_varint(message: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(message[at : at + 10]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value, at + index + 1
    raise ValueError("it is cut off, or not ONNX")


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _written(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    return _varint(number << 3 | 2) + _varint(len(value)) + value
