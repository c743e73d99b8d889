"""A view as a downsampled point cloud, by which motions between views are found and judged."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.spatial import KDTree

from reconstruction.fusion.views import View, local_mean
from reconstruction.model import Floats
from reconstruction.model.algebra import dot, unit
from reconstruction.registration import rigid
from reconstruction.registration.icp import Planes, Poses, icp

LEAST_TRUST, LEAST_FACING = 0.1, 0.25
DETAIL_SIDE = 5  # pixels of the square whose mean is taken from a feature to leave its detail
FAINT_DETAIL = 0.03  # radians: detail of this size is as likely noise
NORMAL_LENGTH = 0.15  # of the subject's width: the distance that counts like a radian between normals
# One view's depth errs by about this part of the subject's width, and its normals by these radians.
GAP, TURN = 0.012, 0.25
_FAR = 1e9  # mm


@dataclass(frozen=True)
class Overlap:
    """Of a view's points with another view, as parts of all its points."""

    shared: float  # lie on the other's surface
    detail: float  # the same, each counted by how its fine relief and pattern correlate: from -1 to 1
    clashing: float  # float where the other view saw nothing

    @property
    def merit(self) -> float:
        """Shape alone would favour the smallest turn, for that has the most overlap."""
        return self.detail + 0.2 * self.shared - self.clashing

    def mean(self, other: "Overlap") -> "Overlap":
        return Overlap(*np.mean([astuple(self), astuple(other)], axis=0).tolist())


class Cloud:
    """The points come in an order that spreads every first few over all directions of the normal."""

    def __init__(self, view: View) -> None:
        self.view, features = view, view.features()
        self.detail_map = features - local_mean(features, view.trust, DETAIL_SIDE)
        self.front = view.front()
        rows, columns = np.nonzero((view.trust > LEAST_TRUST) & (view.facing() > LEAST_FACING))
        if len(rows) < 20:
            rows, columns = np.nonzero(view.mask)
        _, bins, sizes = np.unique(
            np.rint(4 * view.normals[rows, columns]) @ [1, 16, 256], return_inverse=True, return_counts=True
        )
        crowd = np.maximum(sizes / np.percentile(sizes, 75), 1)[bins]
        order = np.argsort(np.random.default_rng(0).random(len(rows)) * crowd)
        rows, columns = rows[order], columns[order]
        self.weights = 1 / crowd[order] / np.sum(1 / crowd)  # so that a plate does not outvote the subject
        self.points = view.points_at(rows, columns).astype(np.float32)
        self.normals, self.albedo = view.normals[rows, columns], features[rows, columns, 3]
        self.detail = self.detail_map[rows, columns]
        self.centre = self.weights @ self.points
        self.width = 3.5 * float(np.sqrt(self.weights @ np.sum((self.points - self.centre) ** 2, axis=1)))
        self._tree = KDTree(self._joined(self.points, self.normals))

    def _joined(self, points: Floats, normals: Floats) -> Floats:
        return np.hstack([points, NORMAL_LENGTH * self.width * normals])

    def laid_on(self, source: "Cloud", motions: Floats, count: int, steps: int) -> Floats:
        """Improve motions (k, 4, 4) from the source's frame to this one's, with its first `count` points.

        Points match by position and normal, with the symmetric point-to-plane error.
        """

        def planes(placed: Floats, poses: Poses) -> Planes:
            normals = poses.turn(source.normals[:count])
            seen = dot(normals, unit(placed)) < -LEAST_FACING
            seen &= seen.sum(axis=1, keepdims=True) >= 10
            distances, nearest = np.full(seen.shape, _FAR), np.zeros(seen.shape, int)
            distances[seen], nearest[seen] = self._tree.query(
                self._joined(placed[seen], normals[seen]), eps=0.3
            )
            # Geman-McClure weights. A third of the points may be all that the views share.
            near = np.sort(distances)[np.arange(len(seen)), (0.3 * seen.sum(axis=1)).astype(int), None]
            weights = seen / (1 + (distances / (1.5 * near + 1e-6)) ** 2) ** 2
            return Planes(self.points[nearest], unit(normals + self.normals[nearest]), weights)

        centred, poses = source.points[:count] - source.centre, Poses.of(motions, source.centre)
        return icp(centred, poses, planes, steps, settled=1e-3).motions(source.centre)

    def agreement(self, source: "Cloud", motion: Floats) -> Overlap:
        view = self.view
        points, normals = rigid.moved(motion, source.points), rigid.turned(motion, source.normals)
        at = view.pixels_of(points)
        gaps = np.abs(dot(view.points_at(*at) - points, normals))
        shared = (
            (view.trust[at] > 0) & (gaps < GAP * self.width) & (dot(normals, view.normals[at]) > np.cos(TURN))
        )
        own, other = (
            np.c_[rigid.turned(motion, source.detail[:, :3]), source.detail[:, 3]],
            self.detail_map[at],
        )
        correlation = 2 * dot(own, other) / (dot(own, own) + dot(other, other) + 2 * FAINT_DETAIL**2)
        clashing = points[:, 2] < self.front[at] - 3 * GAP * self.width
        return Overlap(*(float(source.weights @ each) for each in (shared, shared * correlation, clashing)))

    def own_axis(self) -> tuple[Floats, Floats, float]:
        """The line about which the surface best slides within itself: direction, a point, and the residual.

        The residual is the typical sine between a normal and a plane through the line: near 0 for a vase.
        """
        arms, weights = (self.points - self.centre) / self.width, self.weights
        rows = np.hstack([np.cross(arms, self.normals), self.normals])
        for _ in range(4):
            matrix = (rows.T * weights) @ rows
            # The shift that goes with each turn. Of a ball's axes, one across the picture is the likely one.
            following = -np.linalg.solve(matrix[3:, 3:] + 1e-3 * np.eye(3), matrix[3:, :3])
            axis = np.linalg.eigh(matrix[:3, :3] + matrix[:3, 3:] @ following + np.diag([1e-5, 0, 2e-5]))[1][
                :, 0
            ]
            shift = following @ axis
            speeds = np.linalg.norm(np.cross(axis, arms) + shift, axis=1)
            sines = np.abs(rows @ np.r_[axis, shift]) / (speeds + 0.02)
            weights = self.weights / (1 + (sines / (3 * np.median(sines) + 1e-4)) ** 2)
            weights /= weights.sum()
        return axis, self.centre + self.width * np.cross(axis, shift), float(np.percentile(sines, 70))
