"""Read a stored keyframe, so that a damaged one costs the map only its own frame."""

from collections.abc import Iterator
from contextlib import contextmanager

from uav_fusion.errors import InputError
from uav_fusion.mapping.store import Store
from uav_fusion.messages.keyframe import Keyframe


class UnusableKeyframeError(InputError):
    """Its arguments are the cause, and the frame's key."""


@contextmanager
def reading_keyframe(store: Store, key: int) -> Iterator[Keyframe]:
    try:
        yield store.records.keyframe(key)
    except InputError as error:
        raise UnusableKeyframeError(str(error), key) from error
