"""A watertight solid for printing: the surface, walls along the lines of sight, and a flat base."""

from itertools import pairwise

import numpy as np

from reconstruction.display import Y_UP
from reconstruction.meshes.greedy_insertion import enough_for, light_mesh, sheet_cells
from reconstruction.meshes.planar import filled
from reconstruction.meshes.topology import outline
from reconstruction.meshes.triangulation import mesh_of_cells
from reconstruction.model import Bools, Floats, Ints, Surface


def printable_solid(surface: Surface, base: float, faces: int | None = None) -> tuple[Floats, Ints]:
    """Vertices (n, 3) in mm and faces (k, 3) of a solid that lies on z = 0 with the surface upwards.

    It is `base` mm thick under the deepest point. What the camera could not see is filled in, so a depth
    jump becomes a wall. The surface has about `faces` triangles. They tile the picture, and each wall
    is a line in it, so the solid cannot cross itself.
    """
    if faces is not None:
        surface = enough_for(surface, faces)
    cells, shape = sheet_cells(surface), surface.depth.shape
    light = faces is not None and faces < 2 * np.count_nonzero(cells)
    front = (
        light_mesh(surface, cells, faces)
        if faces and light
        else mesh_of_cells(surface, np.s_[:, :], (cells, cells))
    )
    if not len(front.faces):
        return front.vertices, front.faces

    start, end = outline(front.faces).T
    floor = front.vertices[:, 2].max() + base
    below = np.full(len(front.vertices), -1)
    below[start] = len(front.vertices) + np.arange(len(start))
    if light:
        flat = np.c_[np.divmod(front.pixels[start], shape[1])[::-1]]
        bottom = filled(flat, below[np.c_[start, end]] - len(front.vertices)) + len(front.vertices)
    else:
        grid = np.full(shape, -1)
        grid.flat[front.pixels[start]] = below[start]
        bottom = _base_faces(cells, grid)
    feet = front.vertices[start] * (floor / front.vertices[start, 2:])
    feet[:, 2] = floor

    walls = np.c_[end, start, below[start]], np.c_[end, below[start], below[end]]
    origin = np.array([*feet[:, :2].mean(axis=0), floor], np.float32)
    vertices = (np.vstack([front.vertices, feet]) - origin) * Y_UP
    return vertices, np.vstack([front.faces, *walls, bottom])


def _base_faces(cells: Bools, feet: Ints) -> Ints:
    """Cover each run of cells in a row, using only the vertices that `feet` (h, w) numbers."""
    faces = []
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    for row, first, last in zip(rows[::2], columns[::2], columns[1::2], strict=True):
        upper, lower = (line[line >= 0].tolist() for line in feet[row : row + 2, first : last + 1])
        faces += [(left, right, lower[0]) for left, right in pairwise(upper)]
        faces += [(right, left, upper[-1]) for left, right in pairwise(lower)]
    return np.array(faces)
