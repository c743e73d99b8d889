"""A Bayer mosaic as one grey picture, in which every photosite keeps its own value.

Demosaicing would mix neighbours. Here each is only multiplied by the ratio of grey to its colour around it.
That ratio is the subject's colour, which all frames share, so it shows in the albedo and not in the relief.
"""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats

# Cells. One colour's photosites see grooves three apart as coarser ones, and this leaves 0.01% of those.
_BLUR = 2.0
_CELL_VARIANCE = 1 / 16  # of the places of a cell's four photosites, in cells²
_FAINT = 2e-4  # of full scale: the noise that the blur leaves, under which a ratio means nothing


def mosaic_as_grey(sites: Floats, clipped: Bools, weights: Floats) -> Floats:
    """(2h, 2w) from the four photosites (h, w, 4) of each cell, row by row.

    It equals their sum by `weights` (4,) wherever the picture is even. `clipped` (h, w) cells set no ratio.
    """
    height, width = clipped.shape
    counted = (~clipped).astype(np.float32)
    grey = cv2.transform(sites, weights[None].astype(np.float32)) * counted
    own, out = _gaussian(0.0, _BLUR**2), np.empty((height, 2, width, 2), np.float32)
    for (row, column), values in zip(np.ndindex(2, 2), cv2.split(sites), strict=True):
        down, across = (_gaussian(at / 2 - 0.25, _BLUR**2 - _CELL_VARIANCE) for at in (row, column))
        ratio = np.maximum(cv2.sepFilter2D(grey, -1, across, down), 0) + np.float32(_FAINT * weights.sum())
        ratio /= np.maximum(cv2.sepFilter2D(values * counted, -1, own, own), 0) + np.float32(_FAINT)
        np.multiply(values, ratio, out=out[:, row, :, column])
    return out.reshape(2 * height, 2 * width)


def _gaussian(centre: float, variance: float) -> Floats:
    taps = np.exp(-((np.arange(-4 * _BLUR, 4 * _BLUR + 1) - centre) ** 2) / (2 * variance))
    return (taps / taps.sum()).astype(np.float32)
