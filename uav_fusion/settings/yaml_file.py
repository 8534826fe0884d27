"""Read a YAML file in bounded time and memory."""

from pathlib import Path
from typing import Any

import yaml

from uav_fusion.errors import InputError

_MAX_BYTES = 2**20
_MAX_DEPTH = 32
# What a value counts for beside its text, so that many empty ones add up too.
_VALUE_BYTES = 4
_TOO_DEEP = f"is nested over the limit of {_MAX_DEPTH} levels"
_TOO_LARGE = f"is over the limit of {_MAX_BYTES >> 20} MB, with its aliases written out"


class _BoundedLoader(yaml.SafeLoader):
    """Measures the document as if each alias were a copy, before anything is built from it."""

    def __init__(self, text: bytes) -> None:
        super().__init__(text)
        self._depth = self._deepest = self._size_bytes = 0
        self._bytes_and_levels: dict[yaml.Node | None, tuple[int, int]] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            node = super().compose_node(parent, index)
            if node not in self._bytes_and_levels:
                raise InputError("has an alias that refers to itself")
            self._count(*self._bytes_and_levels[node])
            return node
        bytes_before, deepest_before, self._deepest = self._size_bytes, self._deepest, 0
        self._count(_VALUE_BYTES + len(getattr(self.peek_event(), "value", "")), 1)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        self._bytes_and_levels[node] = self._size_bytes - bytes_before, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, size_bytes: int, levels: int) -> None:
        self._size_bytes += size_bytes
        self._deepest = max(self._deepest, self._depth + levels)
        if self._deepest > _MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if self._size_bytes > _MAX_BYTES:
            raise InputError(_TOO_LARGE)


def read_yaml(path: Path) -> Any:
    with path.open("rb") as file:
        text = file.read(_MAX_BYTES + 1)
    if len(text) > _MAX_BYTES:
        raise InputError(f"{path} {_TOO_LARGE}")
    try:
        return yaml.load(text, _BoundedLoader)
    except InputError as error:
        raise InputError(f"{path} {error}") from error
    # PyYAML lets the errors of a bad date, number or tagged value through as they are.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
