"""A reference mesh or point cloud, prepared for nearest-point queries."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from trimesh.triangles import closest_point

from reconstruction.meshes.measures import area_vectors
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import unit

_AREA_SAMPLES = 200_000  # make large triangles findable from anywhere on them
_CANDIDATES = 6  # triangles tried for each point
_NEIGHBOURS = 10  # points that give a cloud's tangent plane
_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Matches:
    """For each of n points: a place on the reference, its normal of either sign, and the distance."""

    points: Floats
    normals: Floats
    distances: Floats


class Reference:
    """Vertices (n, 3) in mm, in any pose, with faces (k, 3) if it is a mesh."""

    def __init__(self, vertices: Floats, faces: Ints | None = None) -> None:
        self.vertices = np.asarray(vertices, float)
        self.faces = None
        self._random = np.random.default_rng(0)
        anchors = self._even = self.vertices
        if faces is not None and len(faces):
            areas = np.concatenate(
                [np.linalg.norm(area_vectors(self.vertices, some), axis=1) for some in _blocks(faces)]
            )
            if (real := areas > 0).any():
                self.faces, areas = (faces, areas) if real.all() else (faces[real], areas[real])
                sampled = self._random.choice(len(areas), _AREA_SAMPLES, p=areas / areas.sum())
                weights = self._random.dirichlet(np.ones(3), _AREA_SAMPLES)
                self._even = np.einsum("nc,nci->ni", weights, self.vertices[self.faces[sampled]])
                anchors = np.vstack(
                    [*(self.vertices[some].mean(axis=1) for some in _blocks(self.faces)), self._even]
                )
                self._anchor_faces = np.r_[: len(areas), sampled]
        self._tree = KDTree(anchors, balanced_tree=False)

    def sample(self, count: int) -> Floats:
        """At most `count` points (count, 3) spread over it, always the same."""
        return self._even[np.random.default_rng(0).permutation(len(self._even))[:count]]

    def match(self, points: Floats) -> Matches:
        """The nearest place to each point (n, 3)."""
        nearest = self._on_cloud if self.faces is None else self._on_mesh
        blocks = list(map(nearest, _blocks(points)))
        found, normals = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return Matches(found, normals, np.linalg.norm(found - points, axis=1))

    def vertex_distances(self, points: Floats) -> Floats:
        """(n,) mm from each point (n, 3) to the nearest vertex: the paper's point-to-point distance."""
        tree = self._tree if self.faces is None else KDTree(self.vertices, balanced_tree=False)
        return np.asarray(tree.query(points)[0])

    def _on_mesh(self, points: Floats) -> tuple[Floats, Floats]:
        assert self.faces is not None
        candidates = self._anchor_faces[self._tree.query(points, _CANDIDATES)[1]]
        triangles = self.vertices[self.faces[candidates.ravel()]]
        found = closest_point(triangles, np.repeat(points, _CANDIDATES, axis=0)).reshape(len(points), -1, 3)
        gaps = np.nan_to_num(np.linalg.norm(found - points[:, None], axis=2), nan=np.inf)
        best = np.arange(len(points)), gaps.argmin(axis=1)
        return found[best], unit(area_vectors(self.vertices, self.faces[candidates[best]]))

    def _on_cloud(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point of a cloud stands for a small disc, so that the gaps between points are not errors."""
        nearest = self.vertices[self._tree.query(points)[1]]
        reach, neighbours = self._tree.query(nearest, min(_NEIGHBOURS, len(self.vertices)))
        around = self.vertices[neighbours]
        around -= around.mean(axis=1, keepdims=True)
        normals = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][..., 0]
        offset = points - nearest
        along = offset - normals * np.sum(offset * normals, axis=1, keepdims=True)
        inside = np.minimum(reach[:, -1:] / (np.linalg.norm(along, axis=1, keepdims=True) + 1e-12), 1)
        return nearest + inside * along, normals


def _blocks(rows: np.ndarray) -> list[np.ndarray]:
    """The corners of millions of triangles would take gigabytes at once."""
    return [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]
