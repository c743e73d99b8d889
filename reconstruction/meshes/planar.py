"""Triangles in a plane: filling an outline with them, and finding the pixels that they cover."""

import numpy as np

from reconstruction.model import Bools, Floats, Ints

_ON_THE_EDGE = 1e-6  # pixels: a centre on an edge is covered, however it was rounded


def turn(a: Floats, b: Floats, c: Floats) -> Floats:
    """Twice the area of triangles with these corners (..., 2), positive if they turn from x towards y."""
    u, v = b - a, c - a
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def filled(points: Floats, edges: Ints) -> Ints:
    """Delaunay faces (k, 3), turning from x towards y, on the distinct points (n, 2) within closed loops.

    The loops' `edges` (e, 2) must not cross. A loop inside another is a hole.
    """
    import pythoncdt as cdt

    mesh = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    mesh.insert_vertices(np.ascontiguousarray(points, float))
    mesh.insert_edges(np.ascontiguousarray(edges, np.uintc))
    mesh.erase_outer_triangles_and_holes()
    return mesh.triangles_array()["vertices"].astype(np.int32)


def rasterised(points: Floats, faces: Ints, shape: tuple[int, ...]) -> Ints:
    """(h, w) the face over each pixel's centre, or -1. `points` (n, 2) are columns and rows."""
    corners = points[faces].astype(float)
    face, rows = _runs(corners[..., 1].min(axis=1), corners[..., 1].max(axis=1), shape[0])
    left, right = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    for corner in range(3):
        (x0, y0), (x1, y1) = corners[face, corner].T, corners[face, corner - 1].T
        met = (np.minimum(y0, y1) - _ON_THE_EDGE <= rows) & (rows <= np.maximum(y0, y1) + _ON_THE_EDGE)
        x = x0 + (x1 - x0) * np.divide(rows - y0, y1 - y0, out=np.zeros(len(rows)), where=y0 != y1).clip(0, 1)
        left, right = np.where(met, np.minimum(left, x), left), np.where(met, np.maximum(right, x), right)
    run, columns = _runs(left, right, shape[1])
    under = np.full(shape[:2], -1, np.int32)
    under[rows[run], columns] = face[run]
    return under


def barycentric(corners: Floats, points: Floats) -> Floats:
    """Weights (n, 3) of points (n, 2) in triangles (n, 3, 2); one outside is moved onto its triangle."""
    a, b, c = np.moveaxis(corners - points[:, None], 1, 0)
    areas = np.stack([p[:, 0] * q[:, 1] - p[:, 1] * q[:, 0] for p, q in ((b, c), (c, a), (a, b))])
    areas = np.maximum(areas * np.sign(areas.sum(axis=0)), 1e-12)
    return (areas / areas.sum(axis=0)).T


def nearest_inside(inside: Bools) -> Ints:
    """(h, w) for each pixel, the place of the nearest one inside among `picture[inside]`."""
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    return (np.cumsum(inside, dtype=np.int32).reshape(inside.shape) - 1)[tuple(nearest)]


def _runs(low: Floats, high: Floats, count: int) -> tuple[Ints, Ints]:
    """Every whole number below `count` in each interval: which interval it is in, and the number."""
    first = np.ceil(low - _ON_THE_EDGE).clip(0, count).astype(np.int32)
    lengths = (np.floor(high + _ON_THE_EDGE).clip(-1, count - 1).astype(np.int32) + 1 - first).clip(0)
    interval = np.arange(len(first), dtype=np.int32).repeat(lengths)
    offsets = (first - np.cumsum(lengths) + lengths).astype(np.int32)
    return interval, np.arange(len(interval), dtype=np.int32) + offsets[interval]
