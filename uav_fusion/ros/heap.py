"""Keep a node's memory near what it uses. Where the C library is not glibc, this does nothing."""

import ctypes

_M_ARENA_MAX = -8

_libc = ctypes.CDLL(None)


def share_one_heap() -> None:
    """Otherwise each thread started from now on has a heap of its own, and each keeps its own peak."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def give_back_memory() -> None:
    """Large arrays that were needed for a moment would otherwise stay resident for ever."""
    if trim := getattr(_libc, "malloc_trim", None):
        trim(0)
