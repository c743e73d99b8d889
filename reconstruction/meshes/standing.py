"""The frame in which a model stands upright, at the origin."""

from dataclasses import replace

import numpy as np

from reconstruction.model import Floats, FusedModel
from reconstruction.model.algebra import tangents, unit
from reconstruction.model.mesh import TexturedMesh


def upright_axes(model: FusedModel) -> Floats:
    """Rows (3, 3) in the camera frame: to the right, up, and level towards its front or first view."""
    up = unit(np.asarray(model.up, float))
    right = np.cross(
        up, unit(-model.vertices.mean(axis=0, dtype=float) if model.front is None else model.front)
    )
    right = unit(right) if np.linalg.norm(right) > 0.01 else tangents(up)[0]  # seen from straight above
    return np.array([right, up, np.cross(right, up)])


def standing(vertices: Floats, axes: Floats, up: int | None) -> Floats:
    """Vertices (n, 3) along the rows of `axes`, centred, but resting on the origin along any axis `up`."""
    turned = vertices @ axes.T
    origin = (turned.min(axis=0) + turned.max(axis=0)) / 2
    if up is not None:
        origin[up] = turned[:, up].min()
    return turned - origin


def placed(mesh: TexturedMesh, axes: Floats, up: int | None) -> TexturedMesh:
    """A whole mesh, moved as by `standing`."""
    tangents = None if mesh.tangents is None else np.c_[mesh.tangents[:, :3] @ axes.T, mesh.tangents[:, 3]]
    vertices = standing(mesh.vertices, axes, up)
    return replace(mesh, vertices=vertices, normals=mesh.normals @ axes.T, tangents=tangents)
