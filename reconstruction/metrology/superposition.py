"""One visit laid on another, by a part that has not changed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from reconstruction.comparison import Reference
from reconstruction.comparison.alignment import align
from reconstruction.errors import InputError
from reconstruction.metrology.discrepancy import Discrepancy, Patches
from reconstruction.metrology.specimen import Specimen
from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import cube_keys, dot
from reconstruction.model.notices import Notice, caution, fault
from reconstruction.registration import rigid
from reconstruction.registration.icp import Planes, Poses, cauchy_weights, icp

# Lengths are parts of the subject's width.
_POINTS, _PATCHES, _FEWEST_PATCHES = 24_000, 700, 12  # of the steady part
_SMALLEST_PATCH = 0.012
_NEAR = 0.3  # to the region: a head turns on its neck, so the shoulders must not count for much
_POSE_SIGMA = 0.003  # and radians: how far a plain fit of the steady part may be off
# No swelling ends at the edge of the brush: so much of its height lies beside it, and for so far.
_SPILL, _SPILL_LENGTH = 0.05, 0.015
_MOVED_LENGTH = 0.12  # of a part that moves as one, such as a shoulder
_SOME_MOVED = 0.25  # of the patches nearby: ears, creases and the rim account for fewer
_FARTHEST = 0.15  # between two surfaces that are the same one
_OWN_SIZE = 0.4  # of a stated deviation of size: the rest is the subject's material's, and recurs
_UNKNOWN_SIZE = 0.02  # deviation of the ratio of sizes, from which the search must fit it too
# The median gap on the steady part. On a head these are 0.5 and 1 mm; two rendered visits leave 0.06.
_POOR_FIT, _NO_FIT = 0.0023, 0.0046
_SOME_SHARED, _LEAST_SHARED = 0.4, 0.2


@dataclass(frozen=True, eq=False)
class Gaps:
    """From n vertices of the earlier scan to the later one."""

    vertices: Ints  # (n,)
    steps: Floats  # (n, 3) mm to its surface
    heights: Floats  # (n,) mm, positive where it stands out
    sigmas: Floats  # (n,) mm, as the two scans state them
    found: Bools  # (n,) where both have the surface
    invented: Bools  # (n,) in either

    def __getitem__(self, chosen: Bools) -> "Gaps":
        return Gaps(*(each[chosen] for each in vars(self).values()))


class Superposition:
    def __init__(self, before: Specimen, after: Specimen, steady: Bools, region: Bools | None = None) -> None:
        """`steady` and `region` (n,) flag vertices of `before`. The fit is best around the region."""
        self.before, self.after, width = before, after, before.width
        self._random = np.random.default_rng(0)
        vertices = self._some(steady & ~before.invented, _POINTS)
        _check(len(vertices))
        points = before.mesh.vertices[vertices].astype(float)
        self._centre = points.mean(axis=0)
        size = before.scale.against(after.scale)
        self._fits_size = size > _UNKNOWN_SIZE
        size *= 1 if self._fits_size else _OWN_SIZE
        self._spreads = np.r_[[_POSE_SIGMA] * 3, [_POSE_SIGMA * width] * 3, size]
        inner = vertices[:0] if region is None else self._some(region, 2000)
        # With no region, what is nearest the camera is the face.
        focus = (
            before.mesh.vertices[inner]
            if len(inner)
            else points[points[:, 2] <= np.percentile(points[:, 2], 10)]
        )
        apart = KDTree(focus).query(points)[0] / width
        weights = 1 / (1 + (apart / _NEAR) ** 2) ** 2
        near = self._random.choice(vertices, 3000, p=weights / weights.sum())

        fits = []
        for start in self._starts():
            self.motion = self._plain_fit(
                near, start
            )  # (4, 4) from the earlier frame to the later, with the size
            gaps = self.gaps(near)
            shared = float(gaps.found.mean())
            usual = float(np.median(np.abs(gaps.heights[gaps.found]))) if shared else np.inf
            fits.append((usual / max(shared, 1e-9) ** 2, usual, self.motion, _judged(usual, shared, width)))
            if not fits[-1][-1]:
                break
        _, usual, self.motion, self.notices = min(fits, key=lambda fit: fit[0])
        pose = np.zeros(7)
        for _ in range(2):
            gaps, within = self.gaps(vertices), self.gaps(inner)
            largest = np.percentile(np.abs(within.heights[within.found]), 98) if within.found.any() else 0
            spill = _SPILL * largest * np.exp(-apart / _SPILL_LENGTH)
            usable = gaps.found & ~gaps.invented
            _check(int(usable.sum()))
            patches, owners = self.patches(gaps[usable], _PATCHES)
            _check(len(patches.sigmas))
            heights, spill = _means(np.column_stack([gaps.heights, spill])[usable], owners).T
            # Beyond what the scans state, a part has moved, and so has much around it that fits by chance.
            excess = np.maximum(np.abs(heights) - np.maximum(patches.sigmas, 3 * usual), 0)
            around = np.exp(-((cdist(patches.points, patches.points) / _MOVED_LENGTH) ** 2))
            moved = np.maximum(around @ (excess > 0) / around.sum(axis=1) - _SOME_MOVED, 0)
            doubts = 3 * (excess + moved * patches.sigmas)
            self.discrepancy = Discrepancy(patches, heights + patches.by_pose @ pose, doubts, spill)
            self._move((self.discrepancy.pose - pose) * self._spreads)
            pose = self.discrepancy.pose

    @property
    def size(self) -> float:
        """Of the later scan, over the earlier."""
        return float(np.cbrt(np.linalg.det(self.motion[:3, :3])))

    def gaps(self, vertices: Ints) -> Gaps:
        """After pose and size."""
        before, after, motion, size = self.before, self.after, self.motion, self.size
        points = rigid.moved(motion, before.mesh.vertices[vertices].astype(float))
        normals = rigid.turned(motion, before.mesh.normals[vertices].astype(float)) / size
        feet = after.feet(points)
        alike = dot(normals, after.mesh.normals[feet.vertices]) > 0.3
        return Gaps(
            vertices,
            (feet.points - points) @ motion[:3, :3] / size**2,
            -feet.heights / size,
            np.hypot(before.sigma_across(vertices), after.sigma_across(feet.vertices)),
            ~feet.astray & alike & (np.abs(feet.heights) < _FARTHEST * before.width),
            before.invented[vertices] | after.invented[feet.vertices],
        )

    def patches(self, gaps: Gaps, count: int) -> tuple[Patches, Ints]:
        """At most `count` of them, and the one (n,) that each of the vertices is in."""
        mesh, width = self.before.mesh, self.before.width
        points, normals = mesh.vertices[gaps.vertices].astype(float), mesh.normals[gaps.vertices]
        side = _SMALLEST_PATCH * width
        while len(cells := np.unique(keys := cube_keys(points, side))) > count:
            side *= 1.02 * np.sqrt(len(cells) / count)
        owners, arms = np.searchsorted(cells, keys), points - self._centre
        by_pose = np.column_stack([np.cross(arms, normals), normals, dot(arms, normals)]) * self._spreads
        means = _means(np.column_stack([points / width, np.log(gaps.sigmas), by_pose]), owners)
        sizes = np.bincount(owners)
        fullness = np.minimum(sizes / np.median(sizes), 1)
        return Patches(means[:, :3], np.exp(means[:, 3]), means[:, 4:], fullness), owners

    def _starts(self) -> Iterator[Floats]:
        """The search lays a part on a whole, and either scan may be the part."""
        yield self._searched(self.before, self.after)
        yield np.linalg.inv(self._searched(self.after, self.before))

    def _searched(self, part: Specimen, whole: Specimen) -> Floats:
        points = part.mesh.vertices[self._some(~part.invented, 3000)].astype(float)
        reference = Reference(whole.mesh.vertices[self._some(~whole.invented, 8000)])
        return align(points, reference, fit_scale=self._fits_size, all_round=part.mesh.invented is not None)

    def _plain_fit(self, vertices: Ints, start: Floats) -> Floats:
        before, after = self.before, self.after

        def planes(placed: Floats, _: Poses) -> Planes:
            feet = after.feet(placed[0])
            weights, over = np.zeros(len(vertices)), ~(feet.astray | after.invented[feet.vertices])
            if over.any():
                weights[over] = cauchy_weights(np.abs(feet.heights[over])) ** 2
            return Planes(feet.points[None], after.mesh.normals[feet.vertices][None], weights[None])

        centred, poses = before.mesh.vertices[vertices] - self._centre, Poses.of(start[None], self._centre)
        return icp(centred, poses, planes, 40, fit_scale=self._fits_size, settled=1e-4).motions(self._centre)[
            0
        ]

    def _move(self, step: Floats) -> None:
        growth = np.diag(np.r_[[1 + step[6]] * 3, 1])
        growth[:3, 3] = -step[6] * self._centre
        self.motion = self.motion @ rigid.from_twist(step[:6], self._centre) @ growth

    def _some(self, flags: Bools, count: int) -> Ints:
        flagged = np.flatnonzero(flags)
        return np.sort(self._random.choice(flagged, min(count, len(flagged)), replace=False))


def _judged(gap: float, shared: float, width: float) -> tuple[Notice, ...]:
    """From the steady part's median gap in mm, and the part of it that the later scan has too."""
    if gap < _POOR_FIT * width and shared > _SOME_SHARED:
        return ()
    kind = fault if gap > _NO_FIT * width or shared < _LEAST_SHARED else caution
    cause = (
        f"The two scans do not fit where nothing should have changed. There they share {shared:.0%} of "
        f"the surface, and it lies {gap:.1f} mm apart."
    )
    remedy = "Check that both show the same subject with the same expression, and paint a steady part."
    return (kind("visits-differ", cause, remedy),)


def _check(count: int) -> None:
    if count < _FEWEST_PATCHES:
        raise InputError(
            "Too little of the steady part lies on both scans to lay one on the other.",
            "Paint a larger one, such as the forehead and the bridge of the nose, or a smaller region.",
        )


def _means(values: Floats, owners: Ints) -> Floats:
    """(m, C) of values (n, C) by their owners (n,)."""
    return np.column_stack([np.bincount(owners, each) for each in values.T]) / np.bincount(owners)[:, None]
