"""Between pixels of a photograph and directions in space."""

import cv2
import numpy as np

from reconstruction.model.algebra import unit
from reconstruction.model.arrays import Floats
from reconstruction.model.camera import Camera


def distort(points: Floats, distortion: Floats) -> Floats:
    """OpenCV's lens, with k1, k2, p1, p2, k3 in (..., 5): points (..., 3) to the plane z = 1 (..., 2)."""
    x, y = points[..., 0] / points[..., 2], points[..., 1] / points[..., 2]
    k1, k2, p1, p2, k3 = np.moveaxis(distortion, -1, 0)
    r2 = x * x + y * y
    radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
    return np.stack(
        [
            x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
            y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y),
        ],
        axis=-1,
    )


def project(camera: Camera, points: Floats) -> Floats:
    """Pixels (..., 2) of the photograph that see points (..., 3)."""
    return distort(points, camera.distortion[:5]) * np.diag(camera.K)[:2] + camera.K[:2, 2]


def rays_through(camera: Camera, pixels: Floats) -> Floats:
    """Unit rays (..., 3) through pixels (..., 2) of the photograph."""
    flat = np.asarray(pixels, float).reshape(-1, 1, 2)
    rays = np.ones((len(flat), 3))
    rays[:, :2] = cv2.undistortPoints(flat, camera.K, camera.distortion).reshape(-1, 2)
    return unit(rays).reshape(*pixels.shape[:-1], 3)


def nominal_camera(shape: tuple[int, int]) -> Camera:
    """A normal lens on an (H, W) grid: good enough to find a ball before the camera is calibrated."""
    height, width = shape
    focal = 2.0 * max(shape)
    return Camera(
        width, height, np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
    )
