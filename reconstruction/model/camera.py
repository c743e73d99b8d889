"""The pinhole camera and its lens."""

from dataclasses import dataclass, field

import numpy as np

from reconstruction.model.arrays import Floats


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


def viewing_rays(K: Floats, shape: tuple[int, ...]) -> Floats:
    """Rays (H, W, 3) with z = 1 through the pixels of an (H, W) grid: a point is its depth times its ray."""
    rays = np.ones((shape[0], shape[1], 3))
    rays[..., 0] = (np.arange(shape[1]) - K[0, 2]) / K[0, 0]
    rays[..., 1] = ((np.arange(shape[0]) - K[1, 2]) / K[1, 1])[:, None]
    return rays


def cos4_falloff(K: Floats, shape: tuple[int, ...]) -> Floats:
    """The darkening (H, W) of an ideal lens away from its axis, on a distortion-free grid."""
    x = (np.arange(shape[1]) - K[0, 2]) / K[0, 0]
    y = (np.arange(shape[0]) - K[1, 2]) / K[1, 1]
    return (1 / (1 + x**2 + y[:, None] ** 2) ** 2).astype(np.float32)
