"""Cropping and thinning a grid down to the size at which it is shown."""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.model import Bools, Ints
from reconstruction.model.grids import Window, bounding_window, longer_side, widened

BACKGROUND = (32, 36, 40)


@dataclass(frozen=True)
class Crop:
    """Every few pixels of the part of a grid that holds the subject."""

    rows: slice
    columns: slice

    @classmethod
    def around(cls, mask: Bools, longest_side: int) -> "Crop":
        window = bounding_window(mask)
        step = -(-longer_side(window) // longest_side)
        return cls(*(slice(side.start, side.stop, step) for side in _with_margin(window)))

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """A view of a grid (H, W, ...)."""
        return grid[self.rows, self.columns]


def subject_window(mask: Bools) -> Window:
    """The part of a grid that `Crop` shows, with every pixel."""
    return _with_margin(bounding_window(mask))


def _with_margin(window: Window) -> Window:
    return widened(window, longer_side(window) // 30 + 1)


def on_background(colours: Ints, mask: Bools) -> Ints:
    """Colours (H, W, 3) inside a mask (H, W), and the page's dark grey outside."""
    page = np.tile(np.array(BACKGROUND, np.uint8), (*mask.shape, 1))
    cv2.copyTo(np.ascontiguousarray(colours), mask.astype(np.uint8), page)
    return page
