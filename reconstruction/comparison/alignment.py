"""Robust point-to-plane ICP, started from every orientation, since a reference comes in any pose."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from reconstruction.comparison.reference import Matches, Reference
from reconstruction.model import Floats
from reconstruction.registration.icp import Planes, Poses, cauchy_weights, icp

_DIRECTIONS, _ROLLS = 48, 10  # no orientation is much more than 25° from a start
_SKETCH_POINTS = 4000
# Each round of the search: points of the scan, ICP steps, and how many poses go on to the next.
_ROUNDS = ((60, 6, 60), (200, 12, 12), (600, 15, 4))
_FINAL_POINTS, _FINAL_STEPS = 3000, 25
_HEAD_START = 1.1  # the pose as given wins unless another is better by this factor: subjects can be symmetric


def align(
    points: Floats, reference: Reference, *, fit_scale: bool = False, all_round: bool = False
) -> Floats:
    """The transform (4, 4) that lays points (n, 3) in the camera frame on the reference.

    They are what one camera saw, or with `all_round` anything from that to the whole subject.
    """
    centre = points.mean(axis=0)
    centred = points[np.random.default_rng(0).permutation(len(points))[:_FINAL_POINTS]] - centre
    sketch = reference.sample(_SKETCH_POINTS)
    sketch_normals, tree = reference.match(sketch).normals, KDTree(sketch)

    def match_roughly(placed: Floats) -> Matches:
        distances, nearest = tree.query(placed, eps=0.5)
        return Matches(sketch[nearest], sketch_normals[nearest], distances)

    poses = _starts(sketch, centre, all_round)
    for turn, (count, steps, kept) in enumerate(_ROUNDS):
        poses, errors = _icp(centred[:count], poses, match_roughly, steps, fit_scale and turn > 0)
        poses = poses[np.r_[0, 1 + np.argsort(errors[1:])[:kept]]]
    poses, errors = _icp(centred[: _ROUNDS[-1][0]], poses, reference.match, 8, fit_scale)
    errors[0] /= _HEAD_START
    best, _ = _icp(centred, poses[[int(errors.argmin())]], reference.match, _FINAL_STEPS, fit_scale)
    return best.motions(centre)[0]


def _starts(sketch: Floats, centre: Floats, all_round: bool) -> Poses:
    """The pose as given, then the scan set against each side of the reference in each roll, or around it."""
    height = 1 - (2 * np.arange(_DIRECTIONS) + 1) / _DIRECTIONS
    around = np.pi * (3 - 5**0.5) * np.arange(_DIRECTIONS)
    rotations, centres = [np.eye(3)], [centre]
    for azimuth, polar in zip(around, np.arccos(height), strict=True):
        angles = [(azimuth, polar, roll) for roll in np.linspace(0, 2 * np.pi, _ROLLS, endpoint=False)]
        rolled = Rotation.from_euler("ZYZ", angles).as_matrix()
        rotations += list(rolled)
        centres += [_visible_centre(sketch, rolled[0])] * _ROLLS
        if all_round:
            rotations += list(rolled)
            centres += [sketch.mean(axis=0)] * _ROLLS
    return Poses(np.array(rotations), np.array(centres), np.ones(len(centres)))


def _visible_centre(points: Floats, camera_axes: Floats) -> Floats:
    """The centroid of what a distant camera, with the columns of `camera_axes` (3, 3), sees of the points."""
    seen = points @ camera_axes
    cells = np.floor(20 * (seen[:, :2] - seen[:, :2].min(axis=0)) / (np.ptp(seen[:, :2]) + 1e-12))
    by_depth = np.argsort(seen[:, 2])
    _, nearest = np.unique(cells[by_depth] @ (1, 32), return_index=True)
    return points[by_depth[nearest]].mean(axis=0)


def _icp(
    points: Floats, poses: Poses, match: Callable[[Floats], Matches], steps: int, fit_scale: bool
) -> tuple[Poses, Floats]:
    """The improved poses with their errors (k,), in the scan's own millimetres."""
    distances = np.empty((len(poses.scales), len(points)))

    def planes(placed: Floats, _: Poses) -> Planes:
        found = match(placed.reshape(-1, 3))
        distances[...] = found.distances.reshape(distances.shape)
        places, normals = found.points.reshape(placed.shape), found.normals.reshape(placed.shape)
        return Planes(places, normals, cauchy_weights(distances))

    poses = icp(points, poses, planes, steps, fit_scale=fit_scale)
    closest = np.sort(distances, axis=1)[:, : len(points) * 3 // 4 + 1]
    return poses, closest.mean(axis=1) / poses.scales
