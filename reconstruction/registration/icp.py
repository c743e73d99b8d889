"""Point-to-plane ICP, for many starts at once. The caller's matcher says what is near, and what counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import dot

_DAMPING = 1e-3  # of the weights' sum: a plane, a vase or a ball could slide anywhere
_LARGEST_RESCALING = 1.5


@dataclass(frozen=True, eq=False)
class Poses:
    """k ways to place points that are centred on the origin: `scale * rotation @ point + centre`."""

    rotations: Floats  # (k, 3, 3)
    centres: Floats  # (k, 3) mm
    scales: Floats  # (k,)

    @classmethod
    def of(cls, motions: Floats, centre: Floats) -> "Poses":
        """From rigid motions (k, 4, 4) of points that were centred on `centre` (3,)."""
        rotations = motions[:, :3, :3]
        return cls(rotations, rotations @ centre + motions[:, :3, 3], np.ones(len(motions)))

    def motions(self, centre: Floats) -> Floats:
        """The inverse of `of`, with the scales."""
        motions = np.tile(np.eye(4), (len(self.scales), 1, 1))
        motions[:, :3, :3] = self.scales[:, None, None] * self.rotations
        motions[:, :3, 3] = self.centres - motions[:, :3, :3] @ centre
        return motions

    def __getitem__(self, chosen: Ints | list[int]) -> "Poses":
        return Poses(self.rotations[chosen], self.centres[chosen], self.scales[chosen])

    def place(self, points: Floats) -> Floats:
        """(k, n, 3) for points (n, 3)."""
        return self.scales[:, None, None] * self.turn(points) + self.centres[:, None]

    def turn(self, vectors: Floats) -> Floats:
        return vectors @ self.rotations.transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Planes:
    """What each of n points is drawn to, in each of k poses."""

    points: Floats  # (k, n, 3) mm
    normals: Floats  # (k, n, 3) unit, of either sign
    weights: Floats  # (k, n)


Matcher = Callable[[Floats, Poses], Planes]  # of the placed points (k, n, 3)


def icp(
    points: Floats,
    poses: Poses,
    match: Matcher,
    steps: int,
    *,
    fit_scale: bool = False,
    settled: float = 1e-5,
) -> Poses:
    """Improve the poses of centred points (n, 3), until no step exceeds `settled` of their radius."""
    radius = np.sqrt(np.mean(dot(points, points))) + 1e-12
    for _ in range(steps):
        placed = poses.place(points)
        planes = match(placed, poses)
        normals, arms = planes.normals, (placed - poses.centres[:, None]) / radius
        growth = dot(arms, normals)[..., None] * fit_scale
        jacobian = np.concatenate([np.cross(arms, normals), normals, growth], axis=2)
        weighted = (jacobian * planes.weights[..., None]).transpose(0, 2, 1)
        damping = (_DAMPING * planes.weights.sum(axis=1) + 1e-9)[:, None, None] * np.eye(7)
        gaps = dot(planes.points - placed, normals)[..., None]
        step = np.linalg.solve(weighted @ jacobian + damping, weighted @ gaps)[..., 0]
        poses = Poses(
            Rotation.from_rotvec(step[:, :3] / radius).as_matrix() @ poses.rotations,
            poses.centres + step[:, 3:6],
            np.clip(poses.scales * np.exp(step[:, 6] / radius), 1 / _LARGEST_RESCALING, _LARGEST_RESCALING),
        )
        if np.abs(step).max() < settled * radius:
            break
    return poses


def cauchy_weights(distances: Floats) -> Floats:
    """(k, n) that leave out what only one of two surfaces has, if most is shared."""
    return 1 / (1 + (distances / (2 * np.median(distances, axis=-1, keepdims=True) + 1e-9)) ** 2)
