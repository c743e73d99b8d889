"""A Bayer mosaic as one grey picture, in which every photosite keeps its own value.

Demosaicing would mix neighbours. Here each is only multiplied by the ratio of grey to its colour around it.
A factor that all frames share shows in the albedo, and never in the relief.
"""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats

# Widths of the blur, in cells. The first follows a coloured edge. The second leaves nothing of grooves three
# photosites apart, which one colour's photosites see as coarser ones.
SHARP, SMOOTH = 0.6, 2.0
_PLACES = np.array(list(np.ndindex(2, 2))) / 2  # of a cell's four photosites, in cells
_FAINT = 2e-4  # of full scale: about the noise, under which a ratio means nothing


def grey_ratios(sites: Floats, clipped: Bools, shares: Floats, blur: float) -> Floats:
    """(h, w, 4) the grey of a cell's four photosites (h, w, 4) over each, where that one lies.

    Their `shares` (4,) in it add up to 1. `clipped` (h, w) cells do not count.
    """
    counted = (~clipped).astype(np.float32)
    planes = [plane * counted for plane in cv2.split(sites)]
    grey, own, ratios = sites @ shares.astype(np.float32) * counted, _gaussian(0.0, blur**2), []
    offsets = _PLACES - shares @ _PLACES
    for offset, plane in zip(offsets, planes, strict=True):
        down, across = map(_gaussian, offset, blur**2 - shares @ offsets**2)
        above, below = (
            cv2.sepFilter2D(np.asarray(grey), -1, across, down),
            cv2.sepFilter2D(plane, -1, own, own),
        )
        ratios.append(
            (np.maximum(above, 0) + np.float32(_FAINT)) / (np.maximum(below, 0) + np.float32(_FAINT))
        )
    return np.asarray(cv2.merge(ratios), np.float32)


def as_mosaic(sites: Floats) -> Floats:
    """(2h, 2w) from each cell's photosites (h, w, 4), row by row."""
    height, width, _ = sites.shape
    return sites.reshape(height, width, 2, 2).swapaxes(1, 2).reshape(2 * height, 2 * width)


def _gaussian(centre: float, variance: float) -> Floats:
    reach = round(4 * variance**0.5)
    taps = np.exp(-((np.arange(-reach, reach + 1) - centre) ** 2) / (2 * variance))
    return (taps / taps.sum()).astype(np.float32)
