"""A coarse closed mesh, divided and laid on the views' own surfaces, which give it relief and colour."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.sparse import csr_array
from trimesh.remesh import subdivide

from reconstruction.fusion.views import View
from reconstruction.meshes.measures import vertex_normals
from reconstruction.meshes.topology import directed_edges
from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import dot, unit
from reconstruction.model.grids import interpolated
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_threads

F = np.float32
REACH = 1.5  # voxels from the coarse mesh within which a view's surface is the same one
LEAST_ALIKE = 0.4  # cosine between their normals, or it is the other side of a thin part
LEAST_WEIGHT = 0.003  # of a pixel that counts as having measured a vertex
FADE = 0.035  # of the subject's width, over which a view fades out: 7 mm on a head
PINHOLE = 4  # rings of vertices: a gap this narrow is a crease or a contour, bridged within a pixel or two


@dataclass(frozen=True, eq=False)
class Skin:
    vertices: Floats  # (n, 3) mm in the first view's frame
    faces: Ints  # (k, 3)
    normals: Floats  # (n, 3)
    albedo: Floats  # (n, C)
    seen: Ints  # (n,) views
    sigma: Floats  # (n,) mm
    disputed: Bools  # (n,)


def lay_on_views(
    vertices: Floats, faces: Ints, voxel: float,
    views: list[View], poses: list[Floats], weights: list[Floats], notes: list[Floats],
) -> Skin:  # fmt: skip
    """`notes` (H, W, 2) are each view's sigma, and 1 where it is disputed."""
    # Marching cubes leaves slivers, which would fold over when they move.
    around = _neighbour_mean(faces, len(vertices))
    for pull in (0.7, -0.7, 0.7):
        vertices = vertices + F(pull) * (around @ vertices - vertices)
    normals = vertex_normals(vertices, faces, vertices)
    both, faces = subdivide(np.c_[vertices, normals], faces)
    faces = faces.astype(np.int32)
    around = _neighbour_mean(faces, len(both))
    vertices, normals = around @ both[:, :3].astype(F), unit(around @ both[:, 3:].astype(F))

    sums, seen = np.zeros((len(vertices), 8 + views[0].albedo.shape[2]), F), np.zeros(len(vertices), np.uint8)
    for start in range(0, len(views), 2):
        batch = list(zip(views, poses, weights, notes, strict=True))[start : start + 2]
        for chosen, values in in_threads(
            lambda each: _look_up(vertices, normals, REACH * voxel, *each), batch
        ):
            sums[chosen] += values
            seen[chosen] += seen[chosen] < 255
    measured = seen > 0
    # What was measured fades into what was not, and lends its colour to a pinhole.
    spread, near = sums, measured
    for _ in range(PINHOLE):
        spread, near = np.where(near[:, None], spread, around @ spread), around @ near.astype(F) > 0
    for _ in range(PINHOLE):
        near = around @ (~near).astype(F) == 0
    seen[near & ~measured] = 1
    means = spread[:, 2:] / np.maximum(spread[:, 1:2], F(1e-20))
    sure = sums[:, 0] / (sums[:, 0] + F(10 * LEAST_WEIGHT))
    offsets = means[:, 0] * sure
    for _ in range(PINHOLE):
        offsets = sure * means[:, 0] + (1 - sure) * (around @ offsets)
    found = unit(means[:, 1:4] * sure[:, None] + normals * (1 - sure[:, None]))
    albedo = means[:, 6:] * (seen > 0)[:, None]
    return Skin(
        vertices + normals * offsets[:, None], faces, found, albedo, seen, means[:, 4], means[:, 5] > 0.5
    )


def _look_up(
    vertices: Floats, normals: Floats, reach: float, view: View, pose: Floats, weight: Floats, notes: Floats
) -> tuple[Ints, Floats]:
    """The vertices (m,) that a view measured, and their weights.

    Then, by those weights faded: 1, the offset, the normal, the notes and the albedo.
    """
    chosen = np.flatnonzero(dot(normals, vertices - pose[:3, 3].astype(F)) < 0)
    points = rigid.moved(np.linalg.inv(pose), vertices[chosen])
    places = (points @ view.K[:2].T.astype(F)) / points[:, 2:]

    # A trusted pixel has no jump to any neighbour, so its depth can be interpolated.
    weights, depth, fades = interpolated(np.dstack([weight, view.depth, _fading(weight)]), places).T
    kept = np.flatnonzero((weights > LEAST_WEIGHT) & (np.abs(depth - points[:, 2]) < 3 * reach))
    own, points, weights = unit(interpolated(view.normals, places)[kept]), points[kept], weights[kept]
    gaps = dot(own, points) * (depth[kept] / points[:, 2] - 1)
    own = rigid.turned(pose, own)
    alike = dot(own, normals[chosen[kept]])
    weights *= np.maximum(1 - (gaps / reach) ** 2, 0) ** 2 * (alike > LEAST_ALIKE)
    others = np.c_[interpolated(notes, places)[kept], interpolated(view.albedo, places)[kept]]
    values = np.c_[np.ones_like(gaps), gaps / np.maximum(alike, F(0.7)), own, others]
    good = weights > LEAST_WEIGHT
    return chosen[kept[good]], np.c_[weights, values * (weights * fades[kept])[:, None]][good]


def _fading(weight: Floats) -> Floats:
    """(H, W) from nearly 0 where a view ends to 1 well within, so that its end draws no line."""
    inside = cv2.distanceTransform((weight > LEAST_WEIGHT).view(np.uint8), cv2.DIST_L2, 3)
    return np.minimum(inside / F(FADE * np.count_nonzero(weight) ** 0.5 + 1), 1) ** 2 + F(1e-3)


def _neighbour_mean(faces: Ints, count: int) -> csr_array:
    """Over each vertex and those joined to it, in a closed mesh."""
    start, end = np.r_[
        directed_edges(faces), np.repeat(np.arange(count, dtype=faces.dtype), 2).reshape(-1, 2)
    ].T
    return csr_array(((1 / np.bincount(start)).astype(F)[start], (start, end)), (count, count))
