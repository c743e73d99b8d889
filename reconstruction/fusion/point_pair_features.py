"""Point-pair features (PPF) and Hough voting: motions that may lay one view on another, from no guess.

If a point of one view is a given point of the other, their normals leave only a spin about them. Each
other point then votes for the spins that would lay it on a point like it (Drost, Ulrich, Navab and Ilic,
"Model globally, match locally", 2010).
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from reconstruction.fusion.clouds import Cloud
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import tangents
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import inline, kernel

F = np.float32
VOTERS, PIVOTS = 700, 120  # points of a view that vote, and that are tried as the shared one
LENGTHS, ANGLES, SPINS = 24, 14, 30  # bins over the subject's width, half a turn and a whole turn
KEYS = LENGTHS * ANGLES**3
LARGEST_TURN = 110.0  # degrees: views further apart share too little
ALIKE = 0.25  # difference in the albedo's feature, beyond which two points are not one
_ANGLE_EDGES = np.cos(np.pi * np.arange(1, ANGLES) / ANGLES).astype(F)


@dataclass(frozen=True, eq=False)
class PointPairFeatures:
    """Each of the first k points against all n, in a frame along the first one's normal."""

    points: Floats  # (n, 3)
    frames: Floats  # (n, 3, 3): two tangents and the normal, as rows
    albedo: Floats  # (n,)
    keys: Ints  # (k, n) the bin of their distance and three angles, which no motion changes; -1 if too near
    spins: Floats  # (k, n) the second's bearing, in bins

    @classmethod
    def of(cls, cloud: Cloud, width: float, firsts: int = VOTERS) -> "PointPairFeatures":
        """Only so many points get a row of pairs."""
        points, normals = cloud.points[:VOTERS], cloud.normals[:VOTERS]
        frames = np.concatenate([tangents(normals), normals[:, None]], axis=1).astype(F)
        shape = min(firsts, len(points)), len(points)
        keys, across = np.empty(shape, np.int32), np.empty((2, *shape), F)
        planes = (np.ascontiguousarray(each.T, F) for each in (points, normals))
        _describe(*planes, frames, LENGTHS / width, keys, across)
        spins = np.arctan2(across[1], across[0]) * F(SPINS / 2 / np.pi)
        return cls(points, frames, cloud.albedo[:VOTERS], keys, spins)


@inline
def _angle_bin(cosine: float) -> np.float32:
    """Counting the edges that are passed vectorises, which an arc cosine does not."""
    passed = F(0)
    for edge in _ANGLE_EDGES:
        passed += F(cosine <= edge)
    return passed


@kernel("void(f4[:, ::1], f4[:, ::1], f4[:, :, ::1], f4, i4[:, ::1], f4[:, :, ::1])", allocates=False)
def _describe(
    points: Floats, normals: Floats, frames: Floats, bins_per_mm: float, keys: Ints, across: Floats
) -> None:
    """`points` and `normals` are (3, n). `across` (2, rows, n) gets each chord along the two tangents."""
    xs, ys, zs, nxs, nys, nzs = points[0], points[1], points[2], normals[0], normals[1], normals[2]
    for first in range(len(keys)):
        frame, x0, y0, z0 = frames[first], xs[first], ys[first], zs[first]
        row = keys[first]
        for axis in range(2):
            a, b, c, out = frame[axis, 0], frame[axis, 1], frame[axis, 2], across[axis, first]
            for at in range(len(xs)):
                out[at] = a * (xs[at] - x0) + b * (ys[at] - y0) + c * (zs[at] - z0)
        a, b, c = frame[2, 0], frame[2, 1], frame[2, 2]
        for at in range(len(xs)):
            x, y, z = xs[at] - x0, ys[at] - y0, zs[at] - z0
            length = np.sqrt(x * x + y * y + z * z) + F(1e-6)
            apart = np.floor(min(length * bins_per_mm, F(LENGTHS - 1)))
            key = apart * F(ANGLES) + _angle_bin((a * x + b * y + c * z) / length)
            key = key * F(ANGLES) + _angle_bin((nxs[at] * x + nys[at] * y + nzs[at] * z) / length)
            key = key * F(ANGLES) + _angle_bin(a * nxs[at] + b * nys[at] + c * nzs[at])
            row[at] = np.int32(key if apart > 0 else F(-1))


@kernel("void(i4[:, ::1], f4[:, ::1], f4[::1], i8[::1], i4[::1], f4[:, ::1])", allocates=False)
def _sort_by_key(keys: Ints, spins: Floats, albedo: Floats, ends: Ints, firsts: Ints, table: Floats) -> None:
    """`ends` moves from where each key's pairs start to where they end. `table` (3, pairs) gets their spin
    and both albedos, so that a vote reads them in a row."""
    for first in range(len(keys)):
        for second in range(len(albedo)):
            key = keys[first, second]
            if key >= 0:
                at = ends[key]
                ends[key] += 1
                firsts[at] = first
                table[0, at], table[1, at], table[2, at] = spins[first, second], albedo[first], albedo[second]


@kernel("void(i4[:, ::1], f4[:, ::1], f4[::1], i8[::1], i4[::1], f4[:, ::1], f4[:, :, ::1])", allocates=False)
def _vote(
    keys: Ints, spins: Floats, albedo: Floats, starts: Ints, firsts: Ints, table: Floats, votes: Floats
) -> None:
    """`firsts` and `table` are the other view's pairs, by key. `votes` is (pivots, other points, SPINS)."""
    for pivot in range(len(votes)):
        tally, own = votes[pivot], albedo[pivot]
        for voter in range(len(albedo)):
            key = keys[pivot, voter]
            if key < 0:
                continue
            # A pair that is like many others, as on a plane, says little.
            size = starts[key + 1] - starts[key]
            if size > 2 * len(tally):
                continue
            weight, other, bearing = F(1 / np.sqrt(size + 20.0)), albedo[voter], spins[pivot, voter]
            # Unsigned indices spare the test for negative ones.
            for at in range(np.uint64(starts[key]), np.uint64(starts[key + 1])):
                alike = max(abs(table[1, at] - own), abs(table[2, at] - other)) < ALIKE
                spin = np.uint32(table[0, at] - bearing + F(2 * SPINS + 0.5)) % np.uint32(SPINS)
                tally[np.uint32(firsts[at]), spin] += weight * F(alike)


def likely_motions(
    source: PointPairFeatures, target: PointPairFeatures, width: float, count: int, any_roll: bool
) -> list[Floats]:
    """Up to `count` different motions from the source's frame to the target's, the best supported first.

    With `any_roll`, the subject may have been turned over.
    """
    sizes = np.bincount(target.keys.ravel() + 1, minlength=KEYS + 1)[1:]
    starts = np.r_[0, np.cumsum(sizes)]
    firsts, table = np.empty(starts[-1], np.int32), np.empty((3, starts[-1]), F)
    _sort_by_key(target.keys, target.spins, target.albedo, starts.copy(), firsts, table)
    votes = np.zeros((min(PIVOTS, len(source.keys)), len(target.points), SPINS), F)
    _vote(source.keys, source.spins, source.albedo, starts, firsts, table, votes)
    tallies = votes.reshape(len(votes), -1)
    pivots, best = np.repeat(np.arange(len(votes)), 3), np.argpartition(tallies, -3, axis=1)[:, -3:].ravel()
    support, (partners, spins) = tallies[pivots, best], np.divmod(best, SPINS)

    about_normal = Rotation.from_rotvec(np.outer(2 * np.pi * spins / SPINS, [0, 0, 1])).as_matrix()
    motions = np.tile(np.eye(4), (len(pivots), 1, 1))
    rotations = motions[:, :3, :3] = (
        target.frames[partners].swapaxes(1, 2) @ about_normal @ source.frames[pivots]
    )
    motions[:, :3, 3] = target.points[partners] - np.einsum("kij,kj->ki", rotations, source.points[pivots])
    cosines = rotations[:, 2, 2] if any_roll else (np.trace(rotations, axis1=1, axis2=2) - 1) / 2
    support *= cosines > np.cos(np.radians(LARGEST_TURN))

    placed = np.array([rigid.moved(motion, source.points[:12]) for motion in motions]).reshape(
        len(motions), -1
    )
    alike = np.linalg.norm(placed[:, None] - placed, axis=2) < 0.08 * width * 12**0.5
    found: list[Floats] = []
    while len(found) < count and support.any():
        group = alike[np.argmax((alike @ support) * (support > 0))]
        found.append(motions[np.argmax(support * group)])
        support[group] = 0
    return found
