"""Exact surfaces, as specimens."""

from dataclasses import replace

import numpy as np

from reconstruction.metrology import places
from reconstruction.metrology.specimen import Scale, Specimen
from reconstruction.model import Surface, viewing_rays
from reconstruction.model.algebra import unit

SIDE, DISTANCE, RADIUS = 300, 700.0, 60.0


def camera(pitch):
    return np.array([[DISTANCE / pitch, 0, (SIDE - 1) / 2], [0, DISTANCE / pitch, (SIDE - 1) / 2], [0, 0, 1]])


def specimen(depth, normals, K, scale=0.002, sigma=0.1, **more):
    depth = depth.astype("f4")
    surface = Surface(depth, normals.astype("f4"), np.ones((*depth.shape, 1), "f4"), K)
    return Specimen(replace(surface, depth_sigma=0 * depth + sigma, **more), Scale(scale, scale / 4))


def ball(**more):
    """About (0, 0, DISTANCE)."""
    rays = viewing_rays(K := camera(0.45), (SIDE, SIDE))
    squared = (rays**2).sum(axis=2)
    with np.errstate(invalid="ignore"):
        depth = (DISTANCE - np.sqrt(DISTANCE**2 - squared * (DISTANCE**2 - RADIUS**2))) / squared
    return specimen(depth, unit(rays * depth[..., None] - (0, 0, DISTANCE)), K, **more)


def plate(height, pitch=0.1, tilt=0.0, **more):
    """`height(x, y)` is mm towards the camera."""
    rays, depth = viewing_rays(K := camera(pitch), (SIDE, SIDE)), np.full((SIDE, SIDE), DISTANCE)
    for _ in range(8):
        x, y = rays[..., 0] * depth, rays[..., 1] * depth
        depth = DISTANCE + tilt * x - height(x, y)
    slopes = [(height(x + dx, y + dy) - height(x - dx, y - dy)) / 2e-3 for dx, dy in 1e-3 * np.eye(2)]
    return specimen(depth, unit(np.dstack([tilt - slopes[0], -slopes[1], -1 + 0 * x])), K, **more)


def at(scan, column, row):
    return places.required_place(scan, scan.charts[0], np.array([column, row], float))


def box(scan, margin):
    mask = np.zeros((SIDE, SIDE), bool)
    mask[margin:-margin, margin:-margin] = True
    return places.painted_vertices(scan, scan.charts[0], mask)
