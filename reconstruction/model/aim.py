"""Where to start when nobody says how far the subject is."""

import numpy as np

from reconstruction.model.camera import middle_ray
from reconstruction.model.stack import Stack

NEAREST, FARTHEST = 60.0, 4000.0  # mm
FALLBACK = 700.0  # mm, the paper's working distance


def aimed_distance(stack: Stack) -> float:
    """The input's own hint, or else the depth in mm, towards the subject, that the LEDs point at."""
    if stack.distance_hint:
        return stack.distance_hint
    ray = middle_ray(stack.K, stack.mask)
    leds = stack.leds
    # Least squares for the point on the ray nearest to every beam's axis.
    across = np.eye(3) - leds.directions[:, :, None] * leds.directions[:, None, :]
    spread = float(ray @ across.sum(axis=0) @ ray)
    depth = float(np.einsum("i,mij,mj", ray, across, leds.positions)) / max(spread, 1e-9)
    in_front = float(leds.positions[:, 2].max())
    if spread > 0.01 * len(leds) and max(NEAREST, in_front) < depth < FARTHEST and leds.mu.any():
        return depth
    return max(FALLBACK, in_front + 200)
