"""Working arrays that a thread keeps from frame to frame. Fresh ones cost much time in page faults."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

_MOST_KEPT_BYTES = 16 * 2**20

_kept = threading.local()


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An array of arbitrary content, which is this thread's until it next asks for the same `name`."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > _MOST_KEPT_BYTES:
        return np.empty(shape, dtype)
    if len(getattr(_kept, name, ())) <= size:
        setattr(_kept, name, np.empty(size + 1, np.uint8))
    return getattr(_kept, name)[:size].view(dtype).reshape(shape)
