"""Fewer triangles: by quadric edge collapse, or quickly by skipping pixels."""

from dataclasses import replace

import numpy as np

from reconstruction.model import Floats, FusedModel, Surface
from reconstruction.model.mesh import Mesh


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


def thinned(surface: Surface, pixels: int) -> Surface:
    """Every few rows and columns of a surface, so that at most about this many known pixels remain."""
    step = int(np.ceil((np.count_nonzero(surface.mask) / pixels) ** 0.5)) or 1
    K = np.diag([1 / step, 1 / step, 1]) @ surface.K
    return replace(surface.regridded(lambda grid, _: grid[::step, ::step], K), cut_from=surface.camera)


def measured_points(scan: Surface | FusedModel, count: int) -> Floats:
    """At most about `count` of the points (n, 3) that were measured, always the same."""
    if isinstance(scan, FusedModel):
        measured = np.flatnonzero(~scan.invented)
        chosen = np.random.default_rng(0).choice(measured, min(count, len(measured)), replace=False)
        return scan.vertices[np.sort(chosen)].astype(float)
    surface = thinned(scan, count)
    return surface.points()[surface.mask]
