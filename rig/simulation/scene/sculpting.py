"""Strokes for carving and painting height maps. Lengths are millimetres."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.interpolate import PchipInterpolator

from reconstruction.model import Floats

Colour = tuple[float, float, float]  # linear R, G, B


def bell(offset: Floats, width: float | Floats) -> Floats:
    """1 at no offset, 1/e at `width`."""
    return np.exp(-np.minimum((offset / width) ** 2, 30))


def ramp(value: Floats, start: float, end: float) -> Floats:
    """A smooth step from 0 at `start` to 1 at `end`, which may be the smaller."""
    t = np.clip((value - start) / (end - start), 0, 1)
    return t * t * (3 - 2 * t)


def curve(at: Floats, knots: Sequence[tuple[float, float]]) -> Floats:
    """A smooth function through (position, value) knots, level beyond the first and last."""
    positions, values = np.transpose(knots)
    return PchipInterpolator(positions, values)(np.clip(at, positions[0], positions[-1])).astype(np.float32)


def soften(grid: Floats, radius: float, pitch: float) -> Floats:
    blurred = cv2.GaussianBlur(
        grid.astype(np.float32), (0, 0), radius / pitch, borderType=cv2.BORDER_REPLICATE
    )
    return np.asarray(blurred, np.float32)


def grain(shape: tuple[int, ...], size: float, pitch: float, seed: int) -> Floats:
    """Smooth noise (H, W) of about unit strength, with features `size` wide."""
    coarse = [max(round(side * pitch / size), 2) for side in shape]
    noise = np.random.default_rng(seed).standard_normal(coarse, dtype=np.float32)
    return np.asarray(cv2.resize(noise, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC), np.float32)


def distance_to(lines: Sequence[Floats], x: Floats, y: Floats) -> Floats:
    """Distance (H, W) from the grid x (1, W), y (H, 1) to the nearest of the polylines, each (n, 2)."""
    pitch, corner = x[0, 1] - x[0, 0], (x[0, 0], y[0, 0])
    canvas = np.ones((y.size, x.size), np.uint8)
    cv2.polylines(canvas, [np.rint((line - corner) / pitch).astype(np.int32) for line in lines], False, 0)
    return cv2.distanceTransform(canvas, cv2.DIST_L2, cv2.DIST_MASK_PRECISE) * pitch


def paint(albedo: Floats, colour: Colour, cover: Floats) -> None:
    """Lay `colour` over albedo (H, W, 3) with opacity `cover` (H, W)."""
    albedo += cover[..., None] * (np.array(colour, np.float32) - albedo)
