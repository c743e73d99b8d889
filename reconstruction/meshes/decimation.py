"""Fewer triangles: by quadric edge collapse, or quickly by skipping pixels."""

from dataclasses import replace

import cv2
import numpy as np

from reconstruction.meshes.triangulation import triangulate
from reconstruction.model import Floats, FusedModel, Surface
from reconstruction.model.algebra import unit
from reconstruction.model.grids import bounding_window, enlarged_window
from reconstruction.model.mesh import Mesh

_MOST_VERTICES = 6_100_000  # as in the largest mesh.ply: 320 MB


def decimate(mesh: Mesh, faces: int) -> Mesh:
    """A mesh of about `faces` triangles. Collapsing edges never joins the two sides of a depth jump."""
    if faces >= len(mesh.faces):
        return mesh
    import fast_simplification
    from scipy.spatial import KDTree

    # Far from the origin, the quadrics lose their precision.
    centre = mesh.vertices.mean(axis=0, dtype=float)
    vertices, triangles = fast_simplification.simplify(mesh.vertices - centre, mesh.faces, target_count=faces)
    vertices = (vertices + centre).astype(np.float32)
    _, source = KDTree(mesh.vertices, balanced_tree=False).query(vertices)
    return mesh.moved(vertices, triangles, source)


def thinned(surface: Surface, pixels: int, *, averaged: bool = False) -> Surface:
    """Every few rows and columns of a surface, so that at most about this many known pixels remain.

    `averaged` smooths it first, except at its outline and its jumps. Else fine grooves pass for broad ones.
    """
    step = int(np.ceil((np.count_nonzero(surface.mask) / pixels) ** 0.5)) or 1
    K = np.diag([1 / step, 1 / step, 1]) @ surface.K
    light = replace(surface.regridded(lambda grid, _: grid[::step, ::step], K), cut_from=surface.camera)
    if not averaged or step == 1:
        return light
    window = bounding_window(light.mask)
    tent = np.bartlett(2 * step + 1)[1:-1] / step

    def means(grid: Floats) -> Floats:
        part = np.ascontiguousarray(grid[enlarged_window(window, step)])
        smoothed = cv2.sepFilter2D(part, -1, tent, tent, borderType=cv2.BORDER_CONSTANT)
        return np.asarray(smoothed, part.dtype).reshape(part.shape)[::step, ::step]

    depth, normals, albedo = light.depth.copy(), light.normals.copy(), light.albedo.copy()
    mean = means(surface.depth).copy()
    smooth = np.abs(mean - depth[window]) < 0.5 * mean / K[0, 0]
    np.copyto(depth[window], mean, where=smooth)
    np.copyto(normals[window], unit(means(surface.normals)), where=smooth[..., None])
    np.copyto(albedo[window], means(surface.albedo), where=smooth[..., None])
    return replace(light, depth=depth, normals=normals, albedo=albedo)


def bounded_mesh(surface: Surface) -> Mesh:
    """A vertex for each pixel, unless that would take gigabytes, as at full resolution."""
    return triangulate(thinned(surface, _MOST_VERTICES, averaged=True))


def measured_points(scan: Surface | FusedModel, count: int) -> Floats:
    """At most about `count` of the points (n, 3) that were measured, always the same."""
    if isinstance(scan, FusedModel):
        measured = np.flatnonzero(~scan.invented)
        chosen = np.random.default_rng(0).choice(measured, min(count, len(measured)), replace=False)
        return scan.vertices[np.sort(chosen)].astype(float)
    surface = thinned(scan, count)
    return surface.points()[surface.mask]
