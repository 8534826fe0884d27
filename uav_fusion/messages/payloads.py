"""Versioned JSON, plain or compressed, as it travels between nodes."""

import json
import math
import zlib
from typing import Any

from uav_fusion.errors import InputError

# Parsing can take thirty times a document's size in memory.
MAX_DOCUMENT_BYTES = 4 * 2**20


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def load_document(text: str | bytes, what: str, newest_version: int) -> dict[str, Any]:
    """The JSON object in `text`, whose `format_version` this release must know."""
    if len(text) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{what} is over the limit of {MAX_DOCUMENT_BYTES:,} bytes")
    try:
        document = json.loads(text, parse_constant=_finite, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not JSON: {error}") from error
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{what} has no format_version")
    if version > newest_version:
        raise InputError(f"{what} has format version {version}; upgrade uav_fusion here to read it")
    return document


def deflate(data: bytes) -> bytes:
    return zlib.compress(data)


def inflate(data: bytes, what: str, max_bytes: int = MAX_DOCUMENT_BYTES) -> bytes:
    inflater = zlib.decompressobj()
    try:
        whole = inflater.decompress(data, max_bytes + 1)
    except zlib.error as error:
        raise InputError(f"{what} is not zlib data") from error
    if len(whole) > max_bytes:
        raise InputError(f"{what} unpacks to over the limit of {max_bytes:,} bytes")
    if not inflater.eof:
        raise InputError(f"{what} is cut off")
    return whole
