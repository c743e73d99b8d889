"""Fewer triangles, by quadric edge collapse."""

import numpy as np

from reconstruction.meshes.mesh import Mesh


def decimate(mesh: Mesh, faces: int, *, keep_outline: bool = False) -> Mesh:
    """A mesh of about `faces` triangles. Collapsing edges never joins the two sides of a depth jump."""
    if faces >= len(mesh.faces):
        return mesh
    import fast_simplification
    from scipy.spatial import KDTree

    # Far from the origin, the quadrics lose their precision.
    centre = mesh.vertices.mean(axis=0, dtype=float)
    vertices, triangles = fast_simplification.simplify(
        mesh.vertices - centre, mesh.faces, target_count=faces, preserve_border=keep_outline
    )
    vertices = (vertices + centre).astype(np.float32)
    _, source = KDTree(mesh.vertices, balanced_tree=False).query(vertices)
    return Mesh(
        vertices, triangles.astype(np.int32), mesh.normals[source], mesh.colours[source], mesh.pixels[source]
    )
