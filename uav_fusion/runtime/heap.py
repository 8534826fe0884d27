"""Keep a node's memory near what it uses, and cheap to manage. The C calls exist in glibc only."""

import ctypes
import gc

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_USUAL_THRESHOLDS, _STARTING_THRESHOLD = gc.get_threshold(), 50_000

_libc = ctypes.CDLL(None)


def share_one_heap() -> None:
    """Otherwise each thread started from now on has a heap of its own, and each keeps its own peak."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def keep_memory_in_hand() -> None:
    """For a process whose every job needs the same few large arrays, which the system is slow to give."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)


def give_back_memory() -> None:
    """Large arrays that were needed for a moment would otherwise stay resident for ever."""
    if trim := getattr(_libc, "malloc_trim", None):
        trim(0)


def collect_seldom() -> None:
    """Until `settle`. Imports and compiling make many lasting objects, and walking them took a tenth."""
    gc.set_threshold(_STARTING_THRESHOLD)


def settle() -> None:
    """What start-up made lasts for ever, so the garbage collector need not stop a frame to walk it."""
    gc.set_threshold(*_USUAL_THRESHOLDS)
    gc.collect()
    gc.freeze()
    give_back_memory()
