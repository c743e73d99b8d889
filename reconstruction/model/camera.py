"""The pinhole camera and its lens."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from reconstruction.model.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Camera:
    """Intrinsics on the grid of decoded photographs, which for RAW files is the 2x2-binned sensor."""

    width: int
    height: int
    K: Floats  # (3, 3) pixels
    distortion: Floats = field(default_factory=lambda: np.zeros(5))  # OpenCV order: k1, k2, p1, p2, k3, ...


def scale_intrinsics(K: Floats, factor: float) -> Floats:
    """K (3, 3) of the same view with `factor` times as many pixels each way; 0.5 is 2x2 binning."""
    shift = (factor - 1) / 2
    return np.array([[factor, 0, shift], [0, factor, shift], [0, 0, 1]]) @ K


def shift_intrinsics(K: Floats, columns: int, rows: int) -> Floats:
    """K (3, 3) of the same view with this many more columns on the left and rows on top."""
    return K + np.array([[0, 0, columns], [0, 0, rows], [0, 0, 0]], float)


def ray_coordinates(K: Floats, columns: ArrayLike, rows: ArrayLike) -> tuple[Floats, Floats]:
    """x of each column and y of each row, on the plane z = 1. Every ray of a pinhole comes from here."""
    return (np.asarray(columns) - K[0, 2]) / K[0, 0], (np.asarray(rows) - K[1, 2]) / K[1, 1]


def pixel_rays(K: Floats, columns: ArrayLike, rows: ArrayLike) -> Floats:
    """Rays (..., 3) with z = 1 through pixels (...): a point is its depth times its ray."""
    return np.stack(np.broadcast_arrays(*ray_coordinates(K, columns, rows), 1.0), axis=-1)


def viewing_rays(K: Floats, shape: tuple[int, ...]) -> Floats:
    """The `pixel_rays` (H, W, 3) of a whole (H, W) grid."""
    return pixel_rays(K, np.arange(shape[1]), np.arange(shape[0])[:, None])


def middle_ray(K: Floats, mask: Bools) -> Floats:
    """The ray (3,) through the centroid of a mask (H, W) that is not empty."""
    counts = (mask.sum(axis=axis, dtype=np.uint32) for axis in (0, 1))
    column, row = (np.average(np.arange(len(n)), weights=n) for n in counts)
    return pixel_rays(K, column, row)


def cos4_falloff(K: Floats, shape: tuple[int, ...]) -> Floats:
    """The darkening (H, W) of an ideal lens away from its axis, on a distortion-free grid."""
    x, y = ray_coordinates(K, np.arange(shape[1]), np.arange(shape[0]))
    squared = (1 + x**2).astype(np.float32) + (y[:, None] ** 2).astype(np.float32)
    return 1 / np.square(squared, out=squared)
