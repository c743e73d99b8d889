"""Making a closed mesh a solid again: decimation can flatten a thin part, pinch a neck or fold a crease."""

import numpy as np

from reconstruction.meshes.measures import face_volumes
from reconstruction.meshes.topology import (
    corners_of,
    directed_edges,
    edge_keys,
    is_watertight,
    outline,
    pieces,
    renumbered,
    touching,
    without,
)
from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.mesh import Mesh

_CRUMB = 1e-3  # of the largest piece's volume: a splinter that decimation broke off
_PASSES = 6  # over the whole mesh; the first mends nearly all
_STEPS = 28  # of smoothing in each
_GENTLEST = 1e-3  # of the way to the neighbours' mean, at first: most crossings are too small to see
_STEPS_PER_RING = 4  # a fold that so many do not undo is wider than the part that is being smoothed


def watertight(mesh: Mesh) -> Mesh:
    """With every edge between exactly two faces: what breaks that rule is cut out, and each hole capped."""
    count = len(mesh.vertices)
    faces = _without_fins(mesh.faces)
    if len(faces) == len(mesh.faces) and is_watertight(faces):
        return mesh
    edges = directed_edges(faces)
    _, first, uses = np.unique(edge_keys(*edges.T), return_index=True, return_counts=True)
    flawed = np.bincount(outline(faces)[:, 0], minlength=count) > 1
    flawed[edges[first[uses > 1]]] = True
    faces = without(faces, flawed)

    rims = outline(faces)
    _, one, hole = np.unique(pieces(rims), return_index=True, return_inverse=True)
    hubs = np.zeros((len(one), 3), np.float32)
    np.add.at(hubs, hole, mesh.vertices[rims[:, 0]] / np.bincount(hole)[hole, None])
    vertices, faces = np.vstack([mesh.vertices, hubs]), np.vstack([faces, np.c_[rims[:, ::-1], count + hole]])
    used, faces = renumbered(faces[solid_faces(vertices, faces)], len(vertices))
    return mesh.moved(vertices[used], faces, np.r_[:count, rims[one, 0]][used])


def solid_faces(vertices: Floats, faces: Ints) -> Bools:
    """(k,) the faces of a closed mesh, apart from crumbs and from bubbles, whose volume is negative."""
    piece = pieces(faces)
    volumes = np.bincount(piece, face_volumes(vertices, faces))
    return (volumes > _CRUMB * volumes.max(initial=0))[piece]


def untangled(vertices: Floats, faces: Ints) -> tuple[Floats, int]:
    """Vertices (n, 3), smoothed just where a closed mesh crosses itself; and how many faces still do."""
    from reconstruction.meshes.crossings import crossing_faces

    def widened(marked: Bools, among: Ints, rings: int) -> Bools:
        for _ in range(rings):
            marked = corners_of(among[touching(among, marked)], len(marked))
        return marked

    vertices = apart(vertices)
    for _ in range(_PASSES):
        if not (crossing := crossing_faces(vertices, faces)).any():
            return vertices, 0
        zone = widened(corners_of(faces[crossing], len(vertices)), faces, _STEPS // _STEPS_PER_RING)
        used, patch = renumbered(faces[touching(faces, zone)], len(vertices))
        points, (start, end) = vertices[used], directed_edges(patch).T
        for step in range(_STEPS):
            if not (crossing := crossing_faces(points, patch)).any():
                break
            moving = (
                widened(corners_of(patch[crossing], len(used)), patch, step // _STEPS_PER_RING) & zone[used]
            )
            sums = np.stack([np.bincount(start, axis[end], len(used)) for axis in points.T], axis=1)
            pull = min(_GENTLEST * 4**step, 0.5)
            points[moving] += pull * (sums / np.bincount(start)[:, None] - points)[moving]
        vertices[used] = points
        vertices = apart(vertices)
    return vertices, int(crossing_faces(vertices, faces).sum())


def apart(vertices: Floats) -> Floats:
    """Float32 vertices (n, 3), no two in one place. STL knows a vertex only by where it is."""
    vertices, random = vertices.astype(np.float32), np.random.default_rng(0)
    nudge = 1e-5 * max(float(np.abs(vertices).max()), 1.0)
    while True:
        order = np.lexsort(vertices.T)
        doubles = order[1:][~np.diff(vertices[order], axis=0).any(axis=1)]
        if not len(doubles):
            return vertices
        vertices[doubles] += random.uniform(0, nudge, (len(doubles), 3))


def _without_fins(faces: Ints) -> Ints:
    """Two faces back to back enclose nothing, and nor does one that names a vertex twice."""
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T)
    twin = ~np.diff(corners[order], axis=0).any(axis=1)
    return np.delete(faces, np.r_[order[1:][twin], order[:-1][twin]], axis=0)
