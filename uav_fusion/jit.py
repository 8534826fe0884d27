"""How every numba kernel is compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math without the promise that no value is NaN or infinite: NaN marks no-data.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def _compile(function: Function, **options: Any) -> Function:
    njit: Any = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return njit(cache=True)(function)
    except RuntimeError:  # No folder for the cache can be written.
        return njit()(function)


def kernel(function: Function) -> Function:
    """Compile on first call, cache on disk, and release the GIL.

    The cache misses edits in other files, so kernels that call each other share a file.
    """
    return _compile(function)


def fast_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, which lets its loops be vectorised."""
    return _compile(function, fastmath=_FAST_MATH)
