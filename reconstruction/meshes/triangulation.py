"""Two triangles between every four neighbouring pixels, except across a depth jump."""

import numpy as np

from reconstruction.meshes.mesh import Mesh
from reconstruction.model import Bools, Floats, Ints, Surface

Window = tuple[slice, slice]  # rows, columns

# Slopes are depth steps in widths of a pixel at that depth, so they hold at any distance and resolution.
STEEPEST_SLOPE = 8.0  # 83° from facing the camera
UNEXPLAINED_SLOPE = 2.5  # by how much a step may exceed the slopes around it

# The corners of a cell are 0 1 above 2 3. The second pair of triangles uses the other diagonal.
TRIANGLES = np.array([[0, 2, 1], [1, 2, 3], [0, 3, 1], [0, 2, 3]])


def triangulate(surface: Surface) -> Mesh:
    """The open, coloured mesh of a surface. Pixels that belong to no triangle are left out."""
    window = bounding_window(surface.mask)
    across, down, falling, rising = _unbroken_edges(surface, window)
    top, bottom, left, right = across[:-1], across[1:], down[:, :-1], down[:, 1:]
    upper_left, lower_right = top & left & rising, bottom & right & rising
    other_diagonal = falling & ~upper_left & ~lower_right
    kept = upper_left, lower_right, top & right & other_diagonal, left & bottom & other_diagonal
    return mesh_of_cells(surface, window, kept)


def bounding_window(mask: Bools) -> Window:
    """The rows and columns that hold a mask (H, W); one pixel if it is empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        return slice(0, 1), slice(0, 1)
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def corners(grid: np.ndarray) -> tuple[np.ndarray, ...]:
    """Views (h - 1, w - 1) of a grid (h, w) at the four corners of its cells."""
    return grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]


def mesh_of_cells(surface: Surface, window: Window, kept: tuple[Bools, ...]) -> Mesh:
    """`kept` says, for each of TRIANGLES in turn, which cells (h - 1, w - 1) of the window have it."""
    used = np.zeros(surface.depth.shape, bool)
    for triangle, cells in zip(TRIANGLES, kept, strict=False):
        for corner in triangle:
            corners(used[window])[corner][...] |= cells
    vertex: Ints = np.cumsum(used[window], dtype=np.int32).reshape(used[window].shape) - 1
    counts = [np.count_nonzero(cells) for cells in kept]
    faces = np.empty((sum(counts), 3), np.int32)
    for triangle, cells, part in zip(TRIANGLES, kept, np.split(faces, np.cumsum(counts)), strict=False):
        for place, corner in enumerate(triangle):
            part[:, place] = corners(vertex)[corner][cells]
    return Mesh.of_pixels(surface, np.flatnonzero(used).astype(np.int32), faces)


def _unbroken_edges(surface: Surface, window: Window) -> tuple[Bools, Bools, Bools, Bools]:
    """Which neighbours lie on one sheet: to the right, below, and along each cell's two diagonals."""
    fx, fy, cx, cy = (float(surface.K[at]) for at in ((0, 0), (1, 1), (0, 2), (1, 2)))
    x = (np.arange(window[1].start, window[1].stop, dtype=np.float32) - cx) / fx
    y = (np.arange(window[0].start, window[0].stop, dtype=np.float32)[:, None] - cy) / fy
    nx, ny, nz = np.moveaxis(surface.normals[window], -1, 0)
    facing = np.maximum(-(nx * x + ny * y + nz), 1e-3)
    with np.errstate(invalid="ignore", divide="ignore"):
        height = fx * np.log(surface.depth[window])
    slope_x, slope_y = nx / facing, ny / facing * (fx / fy)

    def unbroken(start: Window, end: Window, slope: Floats, down: int, across: int) -> Bools:
        step = height[end] - height[start]
        joined = np.abs(step) < STEEPEST_SLOPE * float(np.hypot(down, across))
        rows, columns = np.nonzero(joined & (np.abs(step) > UNEXPLAINED_SLOPE))
        # A steep step belongs to a wall, not a jump, if a normal at its ends or the next step is as steep.
        padded = np.pad(step, 1)
        beside = [padded[rows + 1 + way * down, columns + 1 + way * across] for way in (-1, 1)]
        slopes = np.nan_to_num([*beside, slope[start][rows, columns], slope[end][rows, columns]])
        steep = step[rows, columns]
        joined[rows, columns] = np.abs(steep) < (slopes * np.sign(steep)).max(axis=0) + UNEXPLAINED_SLOPE
        return joined

    return (
        unbroken(np.s_[:, :-1], np.s_[:, 1:], slope_x, 0, 1),
        unbroken(np.s_[:-1, :], np.s_[1:, :], slope_y, 1, 0),
        unbroken(np.s_[:-1, :-1], np.s_[1:, 1:], slope_y + slope_x, 1, 1),
        unbroken(np.s_[:-1, 1:], np.s_[1:, :-1], slope_y - slope_x, 1, -1),
    )
