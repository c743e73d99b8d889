"""Subjects that differ with every seed, from a smooth dome to a lumpy, painted stone."""

import numpy as np

from rig.simulation.scene.relief import Carving, Position, Relief, carving_grid
from rig.simulation.scene.sculpting import grain, paint, ramp

PITCH = 0.8  # mm


def pebble(at: Position = (0, 0, 700), *, seed: int = 0, scale: float = 1.0, plump: float = 0.8) -> Relief:
    """About 200 mm across, around the point `at` (mm). `plump` is 1 for a ball and near 0 for a plaque."""
    random = np.random.default_rng(seed)
    x, y = carving_grid(260, 260, PITCH)
    width, height = random.uniform(75, 110, 2)
    lobes = 1 + 0.08 * np.cos(random.integers(2, 5) * np.arctan2(y, x) + random.uniform(0, 7))
    radius = np.hypot(x / width, y / height)
    radius = radius / (1 + (lobes - 1) * ramp(radius, 0, 1))
    relief = plump * min(width, height) * (np.sqrt(np.maximum(1 - radius**2, 0.02)) - 0.7)
    for size in 45, 14:
        relief += (
            size
            * random.uniform(0.01, 0.09)
            * grain(radius.shape, size, PITCH, int(random.integers(1 << 30)))
        )
    albedo = np.full((*radius.shape, 3), random.uniform(0.45, 0.75, 3), np.float32)
    for _ in range(random.integers(3)):
        red, green, blue = random.uniform(0.08, 0.7, 3)
        cover = ramp(grain(radius.shape, 30, PITCH, int(random.integers(1 << 30))), 0.3, 0.5)
        paint(albedo, (red, green, blue), cover)
    return Relief(Carving(PITCH, relief, radius - 0.97, albedo), at, scale=scale)
