"""What the decoders return."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reconstruction.errors import InputError
from reconstruction.model import Exposure, Photograph

MAX_FILE_BYTES = 3_000_000_000


@dataclass(frozen=True)
class Header:
    width: int
    height: int
    kind: str  # RAW, TIFF, PNG or JPEG

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height


@dataclass(frozen=True, eq=False)
class Decoded(Photograph):
    """A photograph and what its file says about it."""

    exposure: Exposure | None = None
    full_scale: float = 1.0  # the number of the file's levels that became the value 1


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
