"""Vectors, small systems and robust statistics. Vectors lie along the last axis."""

import numpy as np

from reconstruction.model.arrays import Floats

MAD_TO_DEVIATION = 1.4826


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i", a, b)


def unit(vectors: Floats) -> Floats:
    """A vector of no length stays one."""
    return vectors / np.sqrt(dot(vectors, vectors) + 1e-30)[..., None]


def tangents(directions: Floats) -> Floats:
    """Two unit vectors (..., 2, 3) at right angles to unit directions (..., 3); x and y for the z axis."""
    helper = np.where(np.abs(directions[..., 1:2]) < 0.9, [0.0, 1, 0], [1.0, 0, 0])
    first = unit(np.cross(helper, directions))
    return np.stack([first, np.cross(directions, first)], axis=-2)


def cube_keys(points: Floats, side: float) -> Floats:
    """(n,) alike for the points (n, 3) that lie in one cube of a grid, up to 100,000 cubes wide."""
    return np.floor(points / side) @ [1, 1e5, 1e10]


def angle_between(a: Floats, b: Floats) -> Floats:
    """Degrees between vectors (..., 3) of any length."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def robust_deviation(residuals: Floats) -> float:
    """The standard deviation of the Gaussian bulk of residuals about zero."""
    return MAD_TO_DEVIATION * float(np.median(np.abs(residuals)))


def solve_symmetric(matrices: Floats, right: Floats, *, ridge: float = 1e-6) -> Floats:
    """x (..., 3, k) of many positive semi-definite systems (..., 3, 3) x = (..., 3, k).

    `ridge`, a part of the trace, stands in for the pseudo-inverse. Cofactors are several times faster
    than LAPACK.
    """
    (a, b, c), (_, d, e), (_, _, f) = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)), float)
    lift = ridge * (a + d + f) + 1e-30
    a, d, f = a + lift, d + lift, f + lift
    xx, xy, xz = d * f - e * e, c * e - b * f, b * e - c * d
    yy, yz, zz = a * f - c * c, b * c - a * e, a * d - b * b
    inverses = np.array([xx, xy, xz, xy, yy, yz, xz, yz, zz]) / (a * xx + b * xy + c * xz)
    return np.ascontiguousarray(np.moveaxis(inverses, 0, -1)).reshape(matrices.shape) @ right
