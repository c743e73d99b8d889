"""The tie between a photograph's pixels and a model's surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reconstruction.model.arrays import Bools, Floats, Ints
from reconstruction.model.camera import Camera


@dataclass(frozen=True, eq=False)
class FineNormals:
    """A view's own, where its pixels are finer than the model's mesh."""

    normals: Ints  # (H, W, 3) int8 127ths, in the view's camera frame; 0 where unknown
    K: Floats  # (3, 3) of their grid
    pitch: float  # mm, a pixel's width on the subject
    warp: float = 0.0  # mm by which fusion moved the view's points at most, beyond its pose


@dataclass(frozen=True, eq=False)
class Chart:
    """One view's surface in the model's frame, on a grid that may be a coarser crop of its picture."""

    name: str  # of the view; "" if there is only one
    points: Floats  # (h, w, 3) float32 mm, NaN where unknown
    colours: Ints  # (h, w, 3) uint8 sRGB
    K: Floats  # (3, 3) of this grid
    camera: Camera  # of the whole picture, free of distortion
    to_model: Floats  # (4, 4) from the view's camera frame
    fine: FineNormals | None = None

    @cached_property
    def mask(self) -> Bools:
        return np.isfinite(self.points[..., 2])

    @property
    def to_picture(self) -> Floats:
        """(2, 3) affine, from this grid's column and row to the picture's."""
        return (self.camera.K @ np.linalg.inv(self.K))[:2]

    def in_picture(self, places: Floats) -> Floats:
        """Pixels (..., 2) of the picture at columns and rows (..., 2) of this grid."""
        return places @ self.to_picture[:, :2].T + self.to_picture[:, 2]

    def on_grid(self, pixels: Floats) -> Floats:
        """The inverse of `in_picture`."""
        return (pixels - self.to_picture[:, 2]) @ np.linalg.inv(self.to_picture[:, :2]).T
