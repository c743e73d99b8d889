"""Finding saturated values when the file does not say where saturation lies."""

import math
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from reconstruction.model import Bools

# Sensors' own maxima, which 16-bit files often hold unscaled.
_SENSOR_MAXIMA = (1023, 4095, 16383)


def plateau(values: NDArray[Any], *, at_least: float) -> float:
    """The largest value if the histogram piles up there, else infinity.

    Light thins out towards its peak. Saturation gathers everything above it in the last bin.
    """
    top = float(values.max())
    if top < at_least or top <= 0:
        return math.inf
    counts, _ = np.histogram(values[values >= 0.9 * top], bins=20, range=(0.9 * top, top))
    below = counts[:-1].max()
    # With nothing just below it, the top is a flat area and not the end of a slope.
    return top if below > 0 and counts[-1] >= 16 + 4 * below else math.inf


def clipped_pixels(levels: NDArray[Any], full_scale: float) -> Bools:
    """(H, W) where any channel of a developed picture (H, W, C) is saturated."""
    clipped = np.zeros(levels.shape[:2], bool)
    planes = cv2.split(levels) if levels.dtype == np.uint16 else np.moveaxis(levels, -1, 0).copy()
    top = max(float(plane.max()) for plane in planes)
    at_a_maximum = top == full_scale or top in _SENSOR_MAXIMA
    for plane in planes:
        # 8-bit and float pictures use their whole range; 16 bits may hold 12 less a black level.
        ceiling = plateau(plane, at_least=full_scale / (32 if full_scale > 255 else 2))
        if ceiling < math.inf:
            clipped |= plane >= 0.995 * ceiling
        elif at_a_maximum:
            clipped |= plane == top
    return clipped
