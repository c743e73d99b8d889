"""A smooth warp of space, as an embedded deformation graph (Sumner, Schmid and Pauly, 2007).

Each node carries the surface near it rigidly, and neighbours should agree on where the other goes. That
demand is robust, so a skull stays rigid while the neck under it twists.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import cube_keys, dot, unit
from reconstruction.registration import rigid

_CARRIERS, _NEIGHBOURS = 4, 8  # nodes of a point, and of a node
_DAMPING = 1e-4  # of an edge's precision: it holds a part that nothing else does


@dataclass(frozen=True, eq=False)
class DeformationGraph:
    nodes: Floats  # (k, 3) mm, at rest
    edges: Ints  # (e, 2)
    rotations: Floats  # (k, 3, 3)
    places: Floats  # (k, 3) mm, where the nodes are now

    @classmethod
    def over(cls, points: Floats, spacing: float) -> "DeformationGraph":
        """At rest, with a node for each cube of so many mm that holds some of the points (n, 3)."""
        _, owners, sizes = np.unique(cube_keys(points, spacing), return_inverse=True, return_counts=True)
        nodes = np.column_stack([np.bincount(owners, each) for each in points.T]) / sizes[:, None]
        nodes = nodes[sizes >= np.median(sizes) / 4]
        near = KDTree(nodes).query(nodes, np.arange(min(_NEIGHBOURS + 1, len(nodes))) + 1)[1][:, 1:]
        edges = np.column_stack([np.repeat(np.arange(len(nodes)), near.shape[1]), near.ravel()])
        return cls(nodes, edges, np.tile(np.eye(3), (len(nodes), 1, 1)), nodes.copy())

    def carry(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """Where points (n, 3) at rest go, and their normals."""
        carriers, weights = self._carriers(points)
        offsets = self.places - (self.rotations @ self.nodes[..., None])[..., 0]
        table = np.concatenate([self.rotations, offsets[..., None]], axis=2).reshape(-1, 12)
        starts = np.arange(len(points) + 1) * carriers.shape[1]
        blend = sparse.csr_array((weights.ravel(), carriers.ravel(), starts), (len(points), len(table)))
        motions = (blend @ table).reshape(-1, 3, 4)
        turns = motions[..., :3]
        return dot(turns, points[:, None]) + motions[..., 3], unit(dot(turns, normals[:, None]))

    def followed_by(self, motion: Floats) -> "DeformationGraph":
        return replace(
            self, rotations=motion[:3, :3] @ self.rotations, places=rigid.moved(motion, self.places)
        )

    def stepped(self, points: Floats, precisions: Floats, pulls: Floats, strain: float) -> "DeformationGraph":
        """A Gauss-Newton step. Points (n, 3) at rest want to move on by precisions⁻¹ (n, 3, 3) times pulls.

        An edge may miss by a `strain` of its length, and at a lower price per mm by more.
        """
        carriers, weights = self._carriers(points)
        arms = dot(self.rotations[carriers], (points[:, None] - self.nodes[carriers])[:, :, None])
        by_nodes = self._rows(carriers, arms, weights)
        blocks = sparse.bsr_array((precisions, np.arange(len(points)), np.arange(len(points) + 1)))

        start, end = self.edges.T
        rest = self.nodes[end] - self.nodes[start]
        spans = dot(self.rotations[start], rest[:, None])
        misses, allowed = self.places[start] + spans - self.places[end], strain * np.linalg.norm(rest, axis=1)
        stiffness = 1 / (allowed**2 * np.sqrt(1 + dot(misses, misses) / allowed**2))
        root = np.sqrt(stiffness)[:, None]
        by_edges = self._rows(self.edges, np.stack([spans, 0 * spans], axis=1), root * [1, -1])

        length = float(np.median(allowed)) / strain
        damping = _DAMPING / (strain * length) ** 2 * np.tile(np.repeat([length**2, 1], 3), len(self.nodes))
        matrix = by_nodes.T @ blocks @ by_nodes + by_edges.T @ by_edges + sparse.diags_array(damping)
        right = by_nodes.T @ pulls.ravel() - by_edges.T @ (root * misses).ravel()
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        twists = factors.solve(right).reshape(-1, 6)
        turns = Rotation.from_rotvec(twists[:, :3]).as_matrix()
        return replace(self, rotations=turns @ self.rotations, places=self.places + twists[:, 3:])

    def _carriers(self, points: Floats) -> tuple[Ints, Floats]:
        """(n, c) each, with weights that fade out as a node ceases to be among the nearest."""
        apart, carriers = KDTree(self.nodes).query(points, _CARRIERS + 1, workers=-1)
        weights = (1 - apart[:, :-1] / apart[:, -1:]) ** 2 + 1e-9
        return carriers[:, :-1], weights / weights.sum(axis=1, keepdims=True)

    def _rows(self, nodes: Ints, arms: Floats, weights: Floats) -> sparse.csr_array:
        """(3 n, 6 k): how sums over `nodes` (n, c) of points at `arms` (n, c, 3) follow the twists."""
        blocks = rigid.twist_jacobians(arms.reshape(-1, 3)) * weights.reshape(-1, 1, 1)
        starts = np.arange(len(nodes) + 1) * nodes.shape[1]
        return sparse.bsr_array(
            (blocks, nodes.ravel(), starts), (3 * len(nodes), 6 * len(self.nodes))
        ).tocsr()
