"""Normals, angles and areas of triangles."""

import numpy as np

from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import angle_between, dot, unit


def area_vectors(vertices: Floats, faces: Ints) -> Floats:
    """(k, 3) along the faces' normals, and twice their areas long."""
    a, b, c = vertices[faces.T]
    return np.cross(b - a, c - a)


def vertex_normals(vertices: Floats, faces: Ints, fallback: Floats) -> Floats:
    """(n, 3) unit, weighted by angle. `fallback` (n, 3) serves where the triangles cancel or have no area."""
    weighted = unit(area_vectors(vertices, faces))[:, None] * corner_angles(vertices, faces)[..., None]
    total = summed(weighted, faces, len(vertices))
    return unit(np.where(dot(total, total)[:, None] > 1e-6, total, fallback)).astype(np.float32)


def area_share(vertices: Floats, faces: Ints, marked: Bools) -> float:
    """The part of the surface that lies around the marked vertices (n,)."""
    areas = vertex_areas(vertices, faces)
    return float(areas[marked].sum() / (areas.sum() + 1e-30))


def vertex_areas(vertices: Floats, faces: Ints) -> Floats:
    """(n,) mm²: a third of each triangle at the vertex."""
    crossed = area_vectors(vertices, faces)
    thirds = np.sqrt(dot(crossed, crossed)).repeat(3) / 6
    return np.bincount(faces.ravel(), thirds, len(vertices)).astype(float, copy=False)


def typical_edge(vertices: Floats, faces: Ints) -> float:
    """The median length in mm."""
    some = faces[:: len(faces) // 100_000 + 1]
    return float(np.median(np.linalg.norm(vertices[some[:, 0]] - vertices[some[:, 1]], axis=1)))


def face_volumes(vertices: Floats, faces: Ints) -> Floats:
    """(k,) mm³ between each face and the origin. Those of a closed piece add up to its own."""
    a, b, c = vertices.astype(float)[faces.T]
    return dot(a, np.cross(b, c)) / 6


def corner_angles(vertices: Floats, faces: Ints) -> Floats:
    """(k, 3) degrees."""
    corners = vertices[faces]
    return angle_between(np.roll(corners, 1, axis=1) - corners, np.roll(corners, -1, axis=1) - corners)


def summed(values: Floats, faces: Ints, count: int) -> Floats:
    """(count, C) for each vertex, from values (k, 3, C) at the corners of the faces."""
    channels = values.reshape(faces.size, -1).T
    return np.stack([np.bincount(faces.ravel(), channel, count) for channel in channels], axis=1)
