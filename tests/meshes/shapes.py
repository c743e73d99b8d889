"""Surfaces whose every point is known."""

import numpy as np

from reconstruction.model import Surface, viewing_rays

K = np.array([[600.0, 0, 40.0], [0, 620.0, 30.0], [0, 0, 1]])
GRID = (61, 81)
RED, BLUE = (0.8, 0.05, 0.05), (0.05, 0.05, 0.8)


def surface_of(depth, normals=(0, 0, -1), K=K):
    """Red in the upper half of the picture and blue in the lower; confidence grows to the right."""
    known = np.isfinite(depth)[..., None]
    rows, columns = np.indices(depth.shape)
    albedo = np.where((rows < len(depth) / 2)[..., None], RED, BLUE)
    return Surface(
        depth.astype(np.float32),
        np.where(known, normals, np.nan).astype(np.float32),
        (albedo * known).astype(np.float32),
        K,
        (columns / depth.shape[1] * known[..., 0]).astype(np.float32),
    )


def hemisphere(radius=25.0, distance=600.0):
    """The near side of a ball on the camera's axis."""
    rays = viewing_rays(K, GRID)
    square = np.sum(rays**2, axis=2)
    with np.errstate(invalid="ignore"):
        depth = (distance - np.sqrt(distance**2 - square * (distance**2 - radius**2))) / square
    return surface_of(depth, (rays * depth[..., None] - (0, 0, distance)) / radius)


def plane(tilt_degrees=0.0, distance=600.0):
    normal = np.array([np.sin(np.radians(tilt_degrees)), 0, -np.cos(np.radians(tilt_degrees))])
    return surface_of(distance * normal[2] / (viewing_rays(K, GRID) @ normal), normal)


def hills():
    """A patch with no symmetry, so that it fits itself in one pose only."""
    rows, columns = np.indices(GRID)
    peaks = (20, 20, 14, 9), (42, 55, 9, 13), (12, 62, -6, 6), (48, 15, 5, 5)
    heights = (h * np.exp(-((rows - r) ** 2 + (columns - c) ** 2) / (2 * w**2)) for r, c, h, w in peaks)
    depth = 600 - sum(heights)
    down, across = np.gradient(viewing_rays(K, GRID) * depth[..., None], axis=(0, 1))
    normals = np.cross(down, across)
    return surface_of(depth, normals / np.linalg.norm(normals, axis=2, keepdims=True))


def face_normals(vertices, faces):
    """Twice each face's area, along its normal."""
    a, b, c = np.asarray(vertices, float)[faces].transpose(1, 0, 2)
    return np.cross(b - a, c - a)


def enclosed_volume(vertices, faces):
    """Asserts that every edge is used once in each direction."""
    edges = [tuple(edge) for edge in faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()]
    assert len(set(edges)) == len(edges)
    assert set(edges) == {edge[::-1] for edge in edges}
    return np.sum(face_normals(vertices, faces) * vertices[faces[:, 0]]) / 6
