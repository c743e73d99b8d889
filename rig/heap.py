"""When freed memory goes back to the system. Only glibc needs telling; elsewhere these do nothing.

Left alone, it returns each large array at once, and the system then clears the next one page by page, which
takes a fifth of a solve. And it keeps a heap for each thread at the largest size that it ever had.
"""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from malloc.h
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def reuse_freed() -> None:
    """One heap for all arrays, which shrinks only on `release_freed`. Call it before starting threads."""
    if _GLIBC:
        for option, value in (_M_ARENA_MAX, 1), (_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, -1):
            _GLIBC.mallopt(option, value)


def make_room() -> None:
    """Before the console reads a scan. Screens that were left hold theirs in cycles, seldom collected."""
    gc.collect()
    release_freed()


def release_freed() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
