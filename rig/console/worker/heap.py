"""Giving freed memory back to the system. Only glibc needs telling; elsewhere these do nothing.

It gives each thread a heap of its own and keeps each at the largest size that it ever had, so a process that
solves all day creeps upwards although it holds no more than before.
"""

import ctypes
import gc
import platform

_M_ARENA_MAX = -8  # from malloc.h
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def share_one_heap() -> None:
    """Call it before starting threads: `release_freed` cannot shorten a thread's own heap."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def make_room() -> None:
    """Before a scan is read. Screens that were left hold theirs in cycles, which are seldom collected."""
    gc.collect()
    release_freed()


def release_freed() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
