"""What the decoders return."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from reconstruction.errors import InputError
from reconstruction.files.photographs.tone import Tone
from reconstruction.model import Bools, Exposure, Floats, Photograph

MAX_FILE_BYTES = 3_000_000_000


@dataclass(frozen=True)
class SensorArea:
    """The part of a sensor that the camera's own JPEG shows, in photosites of the visible area."""

    left: int
    top: int
    width: int
    height: int

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height


@dataclass(frozen=True)
class Header:
    """Headers are equal if their pictures may belong to one scan."""

    width: int
    height: int
    kind: str  # one of `picture_kinds.READABLE`
    orientation: int = field(default=1, compare=False)  # Exif's code for how a viewer turns the picture
    pages: int = field(default=1, compare=False)  # of this size; the first is read
    binning: int = field(default=1, compare=False)  # photosites along a pixel's side
    crop: SensorArea | None = field(default=None, compare=False)
    channels: int = field(default=3, compare=False)  # once decoded: 1 or 3
    bits: int = field(default=16, compare=False)  # of a stored value
    # The curve that the file declares. Asked for late, as neither a mask nor `--gamma` needs a sound profile.
    declared: Callable[[], Tone | None] = field(default=lambda: None, compare=False)

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height


@dataclass(frozen=True, eq=False)
class Stored:
    """A developed picture's numbers, as its file holds them."""

    levels: NDArray[Any]  # (H, W, C): grey, grey and alpha, RGB or RGBA
    full_scale: float
    exposure: Exposure | None = None
    lossy: bool = False


@dataclass(frozen=True, eq=False)
class Decoded(Photograph):
    """A photograph and what its file says about it."""

    exposure: Exposure | None = None
    full_scale: float = 1.0  # the number of the file's levels that became the value 1
    colour_matrix: Floats | None = None  # (3, 3) from white-balanced pixels to linear sRGB
    white_balance: Floats | None = None  # (3,) the camera's own factors, where the pixels lack them
    opaque: Bools | None = None  # (H, W) if a part of the picture was made transparent
    sites: tuple[int, ...] = ()  # if the channels are a Bayer cell's photosites: the colour of each


def tagged_exposure(iso: Any, shutter_seconds: Any, f_number: Any, focal_length_mm: Any) -> Exposure | None:
    """None unless the first three are there and make sense; a manual lens reports no aperture."""
    values = [_positive(value) for value in (iso, shutter_seconds, f_number, focal_length_mm)]
    if values[0] and values[1] and values[2]:
        return Exposure(values[0], values[1], values[2], values[3])
    return None


def _positive(value: Any) -> float | None:
    try:
        number = float(f"{float(value):.6g}")
    except (TypeError, ValueError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) and number > 0 else None


def damaged(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path} is truncated, damaged or not a supported {kind} file.", "Copy it again from its source."
    )


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries have no one type for a damaged file
        raise damaged(path, kind) from error


def orientation_code(value: Any) -> int:
    return int(value) if isinstance(value, int) and 1 <= value <= 8 else 1


def not_rgb(path: Path, colours: str) -> InputError:
    return InputError(
        f"{path} is neither a grey nor an RGB picture, but {colours}.", "Save it as linear RGB."
    )
