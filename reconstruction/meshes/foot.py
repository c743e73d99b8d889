"""A flat foot for a closed mesh whose z is up: its rough underside is cut off, and a plinth may go below."""

from dataclasses import dataclass

import numpy as np

from reconstruction.meshes.measures import face_volumes
from reconstruction.meshes.planar import filled, turn
from reconstruction.meshes.repair import solid_faces
from reconstruction.meshes.topology import edge_keys, outline, renumbered
from reconstruction.model import Floats, Ints

_CUTS = np.linspace(0.002, 0.03, 15)  # of the height: a figure loses at most its soles
_SETTLED = 0.85  # of the largest foot on offer: a higher cut would gain little
_CLEARANCE = 5e-5  # of the size, between the cut and any vertex: 32-bit floats must tell the new ones apart
_STEADY = 0.05  # of the height of the centre of mass, from it to the foot's edge: a tilt of 3° is survived
_PLINTH = 2.0  # mm, for a model that would topple: ten layers of a usual print
_LEDGE = 0.1  # of the height of the centre of mass, by which a plinth stands out


@dataclass(frozen=True, eq=False)
class Footed:
    vertices: Floats  # (n, 3) float32 mm, standing on z = 0
    faces: Ints  # (k, 3)
    cut: float  # mm that were taken off
    plinth: float | None  # its thickness in mm


def footed(vertices: Floats, faces: Ints, plinth: float | None) -> Footed:
    """Of a mesh that rests on z = 0 and does not cross itself. It gets a plinth anyway if it needs one."""
    from scipy.spatial import ConvexHull

    vertices, level = vertices.astype(float), _level(vertices, faces)
    vertices[:, 2] -= level
    vertices[:, 2] += np.where(vertices[:, 2] > 0, 1, -1) * _CLEARANCE * np.ptp(vertices, axis=0).max()
    vertices, faces = _above_ground(vertices, faces)
    edges = outline(faces[(vertices[faces, 2] == 0).any(axis=1)])
    rim, edges = renumbered(edges[(vertices[edges, 2] == 0).all(axis=1)], len(vertices))
    sole, centre = vertices[rim, :2], _centre_of_mass(vertices, faces)
    support = ConvexHull(sole)
    if plinth is None and (support.equations @ [*centre[:2], 1]).max() < -_STEADY * centre[2]:
        return Footed(vertices, np.vstack([faces, rim[filled(sole, edges)[:, ::-1]]]), level, None)

    plinth = plinth or _PLINTH
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ledge = max(_LEDGE * centre[2], 1.0) * np.c_[np.cos(angles), np.sin(angles)]
    around = (np.vstack([sole[support.vertices], centre[:2]])[:, None] + ledge).reshape(-1, 2)
    around = around[ConvexHull(around).vertices].astype(np.float32)  # anticlockwise
    loop = np.c_[np.arange(len(around)), np.roll(np.arange(len(around)), -1)]
    upper, lower = len(vertices) + loop, len(vertices) + len(around) + loop
    top = np.r_[rim, upper[:, 0]][filled(np.vstack([sole, around]), np.vstack([edges, len(rim) + loop]))]
    walls = np.c_[lower, upper[:, 1]], np.c_[upper[:, ::-1], lower[:, 0]]
    bottom = lower[:, 0][filled(around, loop)[:, ::-1]]
    rings = [np.c_[around, np.full(len(around), height)] for height in (0, -plinth)]
    vertices = (np.vstack([vertices, *rings]) + np.array([0, 0, plinth])).astype(np.float32)
    faces = np.vstack([faces, top, *walls, bottom])
    # Over the plinth, a dent in the sole has become a bubble.
    used, faces = renumbered(faces[solid_faces(vertices, faces)], len(vertices))
    return Footed(vertices[used], faces, level, plinth)


def _level(vertices: Floats, faces: Ints) -> float:
    """The height at which to cut. The area of a section is that of what lies below it, seen from beneath."""
    levels, heights = _CUTS * vertices[:, 2].max(), vertices[faces, 2]
    low = heights.min(axis=1) < levels[-1]
    shadows, heights = -turn(*vertices[faces[low].T, :2].astype(float)), heights[low]
    below = (levels[:, None] - heights.min(axis=1)) / (np.ptp(heights, axis=1) + 1e-9)
    areas = below.clip(0, 1) @ shadows
    return float(levels[np.argmax(areas >= _SETTLED * areas.max())])


def _above_ground(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """The part above z = 0, in float32 and open below. No vertex may lie at that height."""
    above = (vertices[:, 2] > 0)[faces]
    counts = above.sum(axis=1)
    cut = (counts == 1) | (counts == 2)
    tips = counts[cut] == 1
    # Each cut face begins at the corner that is alone on its side.
    alone = (above[cut] == tips[:, None]).argmax(axis=1)
    a, b, c = np.take_along_axis(faces[cut], (alone[:, None] + np.arange(3)) % 3, axis=1).T
    ends = np.sort(np.r_[np.c_[a, b], np.c_[a, c]], axis=1)
    _, first, number = np.unique(edge_keys(*ends.T), return_index=True, return_inverse=True)
    start, end = vertices[ends[first].T]
    new = start + (end - start) * (start[:, 2:] / (start[:, 2:] - end[:, 2:]))
    new[:, 2] = 0
    ab, ac = number.reshape(2, -1) + len(vertices)
    parts = faces[counts == 3], np.c_[a, ab, ac][tips], np.c_[ab, b, c][~tips], np.c_[ab, c, ac][~tips]
    used, faces = renumbered(np.vstack(parts), len(vertices) + len(new))
    return np.vstack([vertices, new])[used].astype(np.float32), faces


def _centre_of_mass(vertices: Floats, faces: Ints) -> Floats:
    """(3,) from tetrahedra about the origin, to which the open sole at z = 0 would add nothing."""
    volumes = face_volumes(vertices, faces)
    return volumes @ sum(vertices[faces.T]) / (4 * volumes.sum())
