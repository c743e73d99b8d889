"""The outline of a set of cells, the squares between four pixels, as polygons that do not touch."""

import numpy as np

from reconstruction.meshes.planar import turn
from reconstruction.meshes.triangulation import corners
from reconstruction.model import Bools, Floats, Ints
from reconstruction.model.algebra import dot

_STAIRS = 1.0  # pixels: what is closer to a chord than this is only the grid's staircase
_DEPTH_WEIGHT = 0.5  # a rim is steep, so its stairs are higher in space than in the picture
_SLIP_WEIGHT = 4.0  # a texture knows no perspective; along a chord it may slip by a quarter of a pixel


def without_pinches(cells: Bools) -> Bools:
    """Drop cells that touch another only at a corner: four walls would share an edge there."""
    cells = cells.copy()
    upper_left, upper_right, lower_left, lower_right = corners(cells)
    while (
        pinch := (upper_left == lower_right) & (upper_right == lower_left) & (upper_left != upper_right)
    ).any():
        upper_left[pinch] = upper_right[pinch] = False
    return cells


def polygons(cells: Bools, points: Floats, count: int) -> tuple[Ints, Ints]:
    """Corners (n,), as indices of the flattened pixels, and edges (n, 2) between those corners.

    `cells` (h - 1, w - 1) have no pinches, and `points` (h, w, 3) are in widths of a pixel. There are
    at most `count` corners, unless it takes more to keep the polygons apart.
    """
    loops = _loops(cells)
    ring = np.concatenate([[*loop, loop[0]] for loop in loops])
    ends = np.cumsum([len(loop) + 1 for loop in loops]) - 1
    kept = np.zeros(len(ring), bool)
    for loop, end in zip(loops, ends, strict=True):
        kept[end - np.arange(5) * len(loop) // 4] = True
    flat, spatial = np.c_[np.divmod(ring, points.shape[1])], points.reshape(-1, 3)[ring]

    while True:  # Douglas and Peucker, the worst chords first
        marks = np.flatnonzero(kept)
        chord = np.cumsum(kept) - 1
        start, end = marks[chord], marks[np.minimum(chord + 1, len(marks) - 1)]
        gaps, share = _gaps(flat, start, end)
        gaps = np.maximum(gaps, _DEPTH_WEIGHT * _gaps(spatial, start, end)[0])
        near, far = spatial[start, 2], spatial[end, 2]
        slips = np.abs(share * far / (near + share * (far - near)) - share)
        gaps = np.maximum(gaps, _SLIP_WEIGHT * slips * np.linalg.norm(flat[end] - flat[start], axis=1))
        worst = np.lexsort((np.where(kept, 1, -gaps), chord))[marks]
        real = np.flatnonzero(~np.isin(marks, ends))
        following = np.where(np.isin(marks[real + 1], ends), -1, np.arange(1, len(real) + 1))
        following[following < 0] = np.r_[0, np.flatnonzero(following < 0)[:-1] + 1]
        edges, worst = np.c_[np.arange(len(real)), following], worst[real]
        room = min(max(count - len(real), 0), len(real) // 3 + 1)
        split = worst[np.argsort(-gaps[worst])[:room]]
        if not len(split := split[gaps[split] > _STAIRS]):
            split = worst[_touching(flat[marks[real]], edges)]
        if kept[split].all():
            return ring[marks[real]], edges
        kept[split] = True


def _loops(cells: Bools) -> list[list[int]]:
    """The pixels along each closed outline, in order."""
    width = cells.shape[1] + 1
    upper_left, upper_right, lower_left, lower_right = corners(np.pad(cells, 1))
    following: dict[int, int] = {}
    for inside, outside, step in (
        (lower_right, upper_right, 1),
        (lower_left, lower_right, width),
        (upper_left, lower_left, -1),
        (upper_right, upper_left, -width),
    ):
        following |= {pixel: pixel + step for pixel in np.flatnonzero(inside & ~outside).tolist()}
    loops = []
    while following:
        loop = list(following.popitem())
        while (pixel := following.pop(loop[-1])) != loop[0]:
            loop.append(pixel)
        loops.append(loop)
    return loops


def _gaps(points: Floats, start: Ints, end: Ints) -> tuple[Floats, Floats]:
    """How far (n,) each of the points (n, d) is from the chord between two others, and where along it."""
    along, offset = points[end] - points[start], points - points[start]
    share = (dot(offset, along) / np.maximum(dot(along, along), 1e-12)).clip(0, 1)
    return np.linalg.norm(offset - share[:, None] * along, axis=1), share


def _touching(points: Ints, edges: Ints) -> Bools:
    """(e,) the edges that meet any but their two neighbours. On whole pixels (n, 2) the test is exact."""
    from scipy.spatial import KDTree

    start, end = points[edges.T]
    middles = (start + end) / 2
    near = KDTree(middles).query_ball_point(middles, np.linalg.norm(end - start, axis=1) + 0.5)
    one, other = np.arange(len(edges)).repeat([len(each) for each in near]), np.concatenate(near)
    a, b, c, d = start[one], end[one], start[other], end[other]
    meet = (turn(a, b, c) * turn(a, b, d) <= 0) & (turn(c, d, a) * turn(c, d, b) <= 0)
    meet &= ((np.minimum(a, b) <= np.maximum(c, d)) & (np.minimum(c, d) <= np.maximum(a, b))).all(axis=1)
    meet &= (edges[one, :, None] != edges[other, None]).all(axis=(1, 2))
    return np.isin(np.arange(len(edges)), np.r_[one[meet], other[meet]])
