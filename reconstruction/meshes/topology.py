"""How the triangles of a mesh are joined."""

import numpy as np

from reconstruction.model import Bools, Ints


def directed_edges(faces: Ints) -> Ints:
    """(3 k, 2): each face's three, in its own order."""
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def edge_keys(start: Ints, end: Ints) -> Ints:
    """One number for each directed edge."""
    return start.astype(np.int64) << 32 | end


def outline(faces: Ints) -> Ints:
    """The directed edges (e, 2) that have a face on one side only."""
    edges = directed_edges(faces)
    keys = edge_keys(edges.min(axis=1), edges.max(axis=1))
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return edges[first[counts == 1]]


def is_watertight(faces: Ints) -> bool:
    """Whether every edge is used once in each direction."""
    start, end = directed_edges(faces).T
    forth, back = np.sort(edge_keys(start, end)), np.sort(edge_keys(end, start))
    return bool(len(faces) and (start != end).all() and np.diff(forth).all() and (forth == back).all())


def pieces(faces: Ints) -> Ints:
    """(k,) a number for each face (k, 3) or edge (k, 2), the same for all that are connected."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = int(faces.max(initial=0)) + 1
    links = np.ones(faces.size - len(faces), bool), (faces[:, :-1].ravel(), faces[:, 1:].ravel())
    return connected_components(coo_array(links, (count, count)), directed=False)[1][faces[:, 0]]


def without(faces: Ints, dropped: Bools) -> Ints:
    """The faces that use no dropped vertex (n,), less those that would then touch in a point only.

    Splitting such a vertex would not last: most programs merge vertices that coincide.
    """
    while (cut := touching(faces, dropped)).any():
        rim, faces = corners_of(faces[cut], len(dropped)), faces[~cut]
        passes = np.bincount(outline(faces[touching(faces, rim)])[:, 0], minlength=len(rim))
        dropped = rim & (passes > 1)
    return faces


def touching(faces: Ints, marked: Bools) -> Bools:
    """(k,) the faces with a marked vertex (n,)."""
    return marked[faces[:, 0]] | marked[faces[:, 1]] | marked[faces[:, 2]]


def corners_of(faces: Ints, count: int) -> Bools:
    """(count,) which vertices the faces use."""
    used = np.zeros(count, bool)
    used[faces] = True
    return used


def renumbered(faces: Ints, count: int) -> tuple[Ints, Ints]:
    """Which of `count` vertices the faces use (n,), and the faces (k, 3) in terms of those."""
    used = corners_of(faces, count)
    return np.flatnonzero(used).astype(np.int32), (np.cumsum(used, dtype=np.int32) - 1)[faces]
