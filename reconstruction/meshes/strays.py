"""Pieces of a depth map that are not the subject: crumbs, and small islands far before or behind it."""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats, Surface
from reconstruction.model.grids import bounding_window
from reconstruction.model.notices import Notice, caution
from reconstruction.model.stack import MIN_MASK_PIXELS
from reconstruction.remedies import CorrectMask, Remedy

# Slopes are depth steps in widths of a pixel at that depth, so they hold at any distance and resolution.
STEEPEST_SLOPE = 8.0  # 83° from facing the camera
_MAIN = 0.1  # of the largest piece: one so large is trusted wherever it lies
_NOTICEABLE = 0.01  # of the surface


def without_strays(surface: Surface) -> Surface:
    """With no depth on far islands. The same surface if it has none."""
    window = bounding_window(surface.mask)
    height = heights(surface.depth[window], surface.K)
    across, down = (np.abs(np.diff(height, axis=axis)) < STEEPEST_SLOPE for axis in (1, 0))
    if not (found := stray_pixels(height, across, down, crumbs=False)).any():
        return surface
    stray = np.zeros(surface.depth.shape, bool)
    stray[window] = found

    def blanked(grid: Floats, value: float) -> Floats:
        grid = grid.copy()
        grid[stray] = value
        return grid

    return surface.regridded(blanked, surface.K)


def islands_left_out(whole: Surface, kept: Surface) -> tuple[Notice, ...]:
    """A few pixels at the outline stray in any scan. More may be something that the operator wanted."""
    if (
        kept is whole
        or (share := 1 - np.count_nonzero(kept.mask) / np.count_nonzero(whole.mask)) < _NOTICEABLE
    ):
        return ()
    cause = f"{share:.0%} of the mask came out detached and far from the rest, and was left out of the model."
    remedy = Remedy(
        "If that is background, erase it from the mask. If it is a subject, scan it alone.", CorrectMask()
    )
    return (caution("far-island", cause, remedy),)


def heights(depth: Floats, K: Floats) -> Floats:
    """(h, w) depths on a scale whose unit is everywhere the width of a pixel."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(K[0, 0]) * np.log(depth)


def stray_pixels(height: Floats, across: Bools, down: Bools, *, crumbs: bool) -> Bools:
    """(h, w), given which `heights` are joined to the right (h, w - 1) and downwards (h - 1, w).

    A small piece is far if it lies beyond the depths of the main pieces by more than its own width.
    With `crumbs`, one of a few pixels is stray wherever it lies.
    """
    known = np.isfinite(height)
    lattice = np.zeros((2 * known.shape[0] - 1, 2 * known.shape[1] - 1), np.uint8)
    lattice[::2, ::2], lattice[::2, 1::2], lattice[1::2, ::2] = known, across, down
    count, labels = cv2.connectedComponents(lattice, connectivity=4)
    stray = np.zeros(known.shape, bool)
    if count <= 2:
        return stray
    piece = labels[::2, ::2]
    # Nearly all pixels are in one piece, and counting those would take longest.
    usual = np.bincount(piece[::8, ::8][known[::8, ::8]], minlength=1).argmax()
    others = known & (piece != usual)
    piece, values = piece[others], height[others]
    areas = np.bincount(piece, minlength=count)
    areas[usual] = np.count_nonzero(known) - len(piece)
    small = areas < _MAIN * areas.max()
    if small[usual]:
        others, piece, values = known, labels[::2, ::2][known], height[known]
    trusted = known.copy()
    trusted[others] = ~small[piece]
    least, most, *_ = cv2.minMaxLoc(height, trusted.view(np.uint8))
    middles = np.bincount(piece, values, count) / np.maximum(areas, 1)
    far = np.maximum(least - middles, middles - most) > np.sqrt(areas)
    stray[others] = (small & (far | crumbs & (areas < MIN_MASK_PIXELS)))[piece]
    return stray
