"""How every numba kernel is compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math without the promise that no value is NaN or infinite: NaN marks no-data.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def _compile(function: Function, **options: Any) -> Function:
    njit: Any = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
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


def kernel_part(function: Function) -> Function:
    """A part of a `fast_kernel`. Python calls it as it is written, which spares compiling a way in."""
    return register_jitable(error_model="numpy", fastmath=_FAST_MATH, no_cfunc_wrapper=True)(function)
