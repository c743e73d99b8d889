"""How large a stack may be; and frames that are too large for this computer, said in plain words."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from reconstruction.errors import InputError, is_out_of_memory
from reconstruction.files.photographs import Header
from reconstruction.model import Camera

_COPIES = 3  # of one frame as floats, while it is decoded and corrected
_LIBRARIES = 1e9  # bytes of address space that the interpreter, its libraries and their threads take
_LEAST = 0.75e9  # bytes in which the libraries can load at all
# A solve takes about 350 bytes for each pixel, and 26 for each in each frame. These keep it under 4 GB.
_MOST_PIXELS, _MOST_FRAME_PIXELS = 6_100_000, 80_000_000


def binning_for_memory(count: int, camera: Camera) -> int:
    """The power of 2 by which to bin a stack of so many frames."""
    most, factor = min(_MOST_PIXELS, _MOST_FRAME_PIXELS / count), 1
    while camera.width * camera.height > most * factor**2:
        factor *= 2
    return factor


def check_memory(folder: Path, count: int, header: Header, camera: Camera) -> None:
    """From the least that loading takes. Once memory has run out, libraries fail in ways of their own."""
    if _limit() < _LEAST:
        raise InputError(
            f"There is too little memory: this process is limited to {_limit() / 1e9:.2f} GB.",
            f"Raise the limit to {2 * _LIBRARIES / 1e9:.0f} GB or more.",
        )
    per_pixel = 4 * header.channels + 1
    needed = per_pixel * (count * camera.width * camera.height + _COPIES * header.width * header.height)
    if needed > (room := _room()):
        raise _too_large(
            folder, header, f"need over {needed / 1e9:.1f} GB, and there are {room / 1e9:.1f} GB"
        )


@contextmanager
def enough_memory(folder: Path, header: Header) -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError, cv2.error) as error:
        if is_out_of_memory(error):
            raise _too_large(folder, header, "need more than there is") from error
        raise


def _too_large(folder: Path, header: Header, need: str) -> InputError:
    return InputError(
        f"There is too little memory for {folder}: "
        f"its frames of {header.width}x{header.height} pixels {need}.",
        "Scale the frames down by a whole factor, or use a computer with more memory.",
    )


def is_limited() -> bool:
    """Whether this process may use only so much, as under `ulimit` or a cluster's scheduler."""
    return _limit() < math.inf


def claim_blas_buffers() -> None:
    """NumPy and SciPy each have a BLAS, which asks for its working memory at its first large product."""
    from scipy.linalg.blas import dgemm

    square = np.ones((256, 256))
    dgemm(1.0, square @ square, square)


def _limit() -> float:
    """Bytes."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def _room() -> float:
    """Bytes: the computer's memory, or what a limit on this process leaves."""
    if sys.platform == "win32":
        return math.inf
    return min(
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), max(_limit() - _LIBRARIES, _limit() / 2)
    )
