"""Rigid motions as (4, 4) matrices. A twist (6,) is a small turn in radians about a centre, then a shift."""

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.model import Floats
from reconstruction.model.algebra import unit


def moved(motion: Floats, points: Floats) -> Floats:
    """Points (..., 3), in their own precision."""
    return turned(motion, points) + motion[:3, 3].astype(points.dtype)


def turned(motion: Floats, vectors: Floats) -> Floats:
    return vectors @ motion[:3, :3].T.astype(vectors.dtype)


def from_twist(twist: Floats, centre: Floats) -> Floats:
    motion = np.eye(4)
    motion[:3, :3] = Rotation.from_rotvec(twist[:3]).as_matrix()
    motion[:3, 3] = centre - motion[:3, :3] @ centre + twist[3:]
    return motion


def twist_jacobians(arms: Floats) -> Floats:
    """(n, 3, 6): how points move with a twist. `arms` (n, 3) lead from its centre to them."""
    turning = np.cross(np.eye(3), arms[:, None]).swapaxes(1, 2)
    return np.concatenate([turning, np.broadcast_to(np.eye(3), turning.shape)], axis=2)


def rotation_vector(motion: Floats) -> Floats:
    """(3,) along the axis, as long as the angle in radians."""
    return Rotation.from_matrix(motion[:3, :3]).as_rotvec()


def degrees_of(motion: Floats) -> float:
    return float(np.degrees(np.linalg.norm(rotation_vector(motion))))


def degrees_about(motion: Floats, axis: Floats) -> float:
    """Anticlockwise seen from the tip of the unit `axis`."""
    return float(np.degrees(rotation_vector(motion) @ axis))


def spin(axis: Floats, through: Floats, degrees: float) -> Floats:
    """The turn about a line, anticlockwise seen from the tip of `axis`."""
    return from_twist(np.r_[np.radians(degrees) * unit(axis), 0, 0, 0], through)


def common_axis(motions: list[Floats], near: Floats) -> tuple[Floats, Floats]:
    """The line that these turns move least: its direction, signed as most turn, and its point by `near`."""
    vectors = np.array([rotation_vector(motion) for motion in motions])
    axis = np.linalg.svd(vectors)[2][0]
    axis *= np.sign(axis @ vectors.sum(axis=0)) or 1
    rows = np.vstack([*(motion[:3, :3] - np.eye(3) for motion in motions), axis])
    shifts = np.concatenate([*(near - moved(motion, near) for motion in motions), [0]])
    return axis, near + np.linalg.lstsq(rows, shifts, rcond=1e-3)[0]


def apart(first: Floats, second: Floats, points: Floats) -> float:
    """The root mean square in mm of the distance between where two motions put points (n, 3)."""
    return float(np.sqrt(np.mean(np.sum((moved(first, points) - moved(second, points)) ** 2, axis=1))))
