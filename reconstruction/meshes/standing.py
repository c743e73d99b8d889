"""The frame in which a fused model stands upright."""

import numpy as np

from reconstruction.model import Floats, FusedModel
from reconstruction.model.algebra import tangents, unit


def upright_axes(model: FusedModel) -> Floats:
    """Rows (3, 3) in the camera frame: to the right, up, and level towards its front or first view."""
    up = unit(np.asarray(model.up, float))
    right = np.cross(
        up, unit(-model.vertices.mean(axis=0, dtype=float) if model.front is None else model.front)
    )
    right = unit(right) if np.linalg.norm(right) > 0.01 else tangents(up)[0]  # seen from straight above
    return np.array([right, up, np.cross(right, up)])


def standing(vertices: Floats, axes: Floats, up: int) -> Floats:
    """Vertices (n, 3) along the rows of `axes`, centred and resting on the origin along axis `up`."""
    turned = vertices @ axes.T
    origin = (turned.min(axis=0) + turned.max(axis=0)) / 2
    origin[up] = turned[:, up].min()
    return turned - origin
