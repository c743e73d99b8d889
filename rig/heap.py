"""When freed memory goes back to the system. Only glibc needs telling; elsewhere these do nothing.

Left alone, it returns each large array at once, and the system then clears the next one page by page, which
takes a fifth of a solve. And it keeps a heap for each thread at the largest size that it ever had.
"""

import ctypes
import gc
import platform
import threading

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from malloc.h
_MADV_HUGEPAGE, _MADV_POPULATE_WRITE = 14, 23  # from mman.h
_STEP = 8 << 20  # bytes; while the system clears them, no library can be loaded
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_is_reusing = threading.Event()


def reuse_freed() -> None:
    """One heap for all arrays, which shrinks only on `release_freed`. Call it before starting threads."""
    if _GLIBC:
        for option, value in (_M_ARENA_MAX, 1), (_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, -1):
            _GLIBC.mallopt(option, value)
        _is_reusing.set()


def prepare(megabytes: int) -> None:
    """Have the system clear so much memory ahead, on a core that is idle. Linux can from 5.14."""
    if not (_GLIBC and _is_reusing.is_set()):
        return
    _GLIBC.malloc.restype = ctypes.c_void_p
    if not (block := _GLIBC.malloc(ctypes.c_size_t(megabytes << 20))):
        return
    starts = range(block + -block % _STEP, block + (megabytes << 20) - _STEP, _STEP)

    def advise(advice: int) -> None:
        for start in starts:  # It changes no content, so the heap may hand the block out meanwhile.
            _GLIBC.madvise(ctypes.c_void_p(start), ctypes.c_size_t(_STEP), advice)

    advise(_MADV_HUGEPAGE)
    _GLIBC.free(ctypes.c_void_p(block))
    threading.Thread(target=advise, args=(_MADV_POPULATE_WRITE,), daemon=True).start()


def make_room() -> None:
    """Before the console reads a scan. Screens that were left hold theirs in cycles, seldom collected."""
    gc.collect()
    release_freed()


def release_freed() -> None:
    if _GLIBC:
        _GLIBC.malloc_trim(ctypes.c_size_t(0))
