"""Compiling Numba kernels once, and running them on several cores."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numba

from reconstruction.cores import core_count
from reconstruction.jit import cached_jit

T = TypeVar("T")

_thread = threading.local()

# Bands have a fixed size, so that sums are taken in the same order on any number of cores.
BAND_PIXELS = 1 << 16
# No "nnan" or "ninf": a NaN must stay a NaN, to be noticed.
_FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "nogil": True,
}


def kernel(
    signature: str, *, allocates: bool = True, short_sums: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile on import for exactly these types, or load what an earlier run compiled.

    A kernel that `allocates` no arrays is spared the counting of references, which is slow in inner loops.
    `short_sums`, of a few terms each, are taken in order: vectorising them costs more than it gains.
    """
    flags = _FLAGS | {"fastmath": {"contract"}} if short_sums else _FLAGS
    return partial(cached_jit, signature=signature, allocates=allocates, no_cfunc_wrapper=True, **flags)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of kernels, in any file."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix="solver")


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`function` of every item, in order. It must release the GIL to gain anything.

    Within such a function, further calls run on its own thread.
    """
    if len(items) == 1 or getattr(_thread, "busy", False):
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def work() -> None:
        _thread.busy = True
        try:
            for index in waiting:
                results[index] = function(items[index])
        finally:
            _thread.busy = False

    helpers = [_pool(os.getpid()).submit(work) for _ in range(min(core_count(), len(items)) - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def in_background(call: Callable[[], T]) -> Callable[[], T]:
    """Start a call on another core. What is returned waits for its result."""
    return _pool(os.getpid()).submit(call).result if core_count() > 1 else call


def side_by_side(*calls: Callable[[], Any]) -> list[Any]:
    """What each call returns. They must not depend on one another."""
    return in_threads(lambda call: call(), calls)


def bands(start: int, stop: int, size: int) -> list[tuple[int, int]]:
    """Split a range into equal parts of at most about `size`."""
    count = max(1, -((start - stop) // max(size, 1)))
    return list(pairwise(start + (stop - start) * index // count for index in range(count + 1)))


def in_bands(
    function: Callable[..., T], start: int, stop: int, *arguments: Any, size: int = BAND_PIXELS
) -> list[T]:
    """Call `function(first, last, *arguments)` over a range, on all cores."""
    if stop - start <= size:
        return [function(start, stop, *arguments)]
    return in_threads(lambda band: function(*band, *arguments), bands(start, stop, size))
