"""Cropping and thinning a grid down to the size at which it is shown."""

from dataclasses import dataclass

import numpy as np

from reconstruction.meshes.triangulation import bounding_window
from reconstruction.model import Bools, Ints

_BACKGROUND = (32, 36, 40)


@dataclass(frozen=True)
class Crop:
    """Every few pixels of the part of a grid that holds the subject."""

    rows: slice
    columns: slice

    @classmethod
    def around(cls, mask: Bools, longest_side: int) -> "Crop":
        window = bounding_window(mask)
        extent = max(side.stop - side.start for side in window)
        margin = extent // 30 + 1
        step = -(-extent // longest_side)
        return cls(*(slice(max(side.start - margin, 0), side.stop + margin, step) for side in window))

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """A view of a grid (H, W, ...)."""
        return grid[self.rows, self.columns]


def on_background(colours: Ints, mask: Bools) -> Ints:
    """Colours (H, W, 3) inside a mask (H, W), and the page's dark grey outside."""
    return np.where(mask[..., None], colours, np.array(_BACKGROUND, np.uint8))
