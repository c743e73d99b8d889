"""Where a mesh passes through itself. Importing this loads Numba."""

import numba
import numpy as np

from reconstruction.jit import cached_jit
from reconstruction.model import Bools, Floats, Ints

_CELL = 2.5  # mean triangles across: in smaller cells each is listed often, and in larger ones pairs multiply

_Vector = tuple[float, float, float]


def crossing_faces(vertices: Floats, faces: Ints) -> Bools:
    """(k,) the faces that another one pierces or is pierced by, with the vertices (n, 3) as float32."""
    vertices = np.ascontiguousarray(vertices, np.float32)
    a, b, c = vertices[faces.T]
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    origin, cell = low.min(axis=0), _CELL * (high - low).max(axis=1).mean() + 1e-9
    first = ((low - origin) / cell).astype(np.int32)
    spans = ((high - origin) / cell).astype(np.int32) - first + 1
    counts = spans.prod(axis=1)
    listed = np.arange(len(faces), dtype=np.int32).repeat(counts)
    rest = (np.arange(len(listed)) - (np.cumsum(counts) - counts)[listed]).astype(np.int32)
    cells = np.zeros(len(listed), np.int64)
    for axis in range(3):
        rest, step = np.divmod(rest, spans[listed, axis])
        cells = cells << 21 | (first[listed, axis] + step)
    order, found = np.argsort(cells), np.zeros(len(faces), bool)
    _mark(vertices, np.ascontiguousarray(faces, np.int32), low, high, cells[order], listed[order], found)
    return found


@numba.njit
def _from(vertices: Floats, start: int, end: int) -> _Vector:
    return (
        np.float64(vertices[end, 0]) - vertices[start, 0],
        np.float64(vertices[end, 1]) - vertices[start, 1],
        np.float64(vertices[end, 2]) - vertices[start, 2],
    )


@numba.njit
def _volume(u: _Vector, v: _Vector, w: _Vector) -> float:
    return (
        u[0] * (v[1] * w[2] - v[2] * w[1])
        + u[1] * (v[2] * w[0] - v[0] * w[2])
        + u[2] * (v[0] * w[1] - v[1] * w[0])
    )


@numba.njit
def _pierces(vertices: Floats, faces: Ints, one: int, other: int) -> bool:
    """Whether an edge of one face goes through the other. One that ends in a shared corner cannot."""
    i, j, k = faces[other, 0], faces[other, 1], faces[other, 2]
    u, v = _from(vertices, i, j), _from(vertices, i, k)
    for corner in range(3):
        p, q = faces[one, corner], faces[one, (corner + 1) % 3]
        if p == i or p == j or p == k or q == i or q == j or q == k:  # noqa: SIM109
            continue
        above, below = _volume(u, v, _from(vertices, i, p)), _volume(u, v, _from(vertices, i, q))
        if above * below > 0 or above == below:
            continue
        edge, a, b, c = (
            _from(vertices, p, q),
            _from(vertices, p, i),
            _from(vertices, p, j),
            _from(vertices, p, k),
        )
        x, y, z = _volume(edge, a, b), _volume(edge, b, c), _volume(edge, c, a)
        if (x >= 0 and y >= 0 and z >= 0) or (x <= 0 and y <= 0 and z <= 0):
            return True
    return False


@cached_jit
def _mark(
    vertices: Floats, faces: Ints, low: Floats, high: Floats, cells: Ints, listed: Ints, found: Bools
) -> None:
    """`cells` is sorted, and `listed` names a face whose box, from `low` to `high`, reaches into each."""
    for entry in range(len(cells)):
        one, later = listed[entry], entry + 1
        while later < len(cells) and cells[later] == cells[entry]:
            other, apart = listed[later], False
            later += 1
            for axis in range(3):
                apart |= (low[one, axis] > high[other, axis]) | (low[other, axis] > high[one, axis])
            if not apart and (_pierces(vertices, faces, one, other) or _pierces(vertices, faces, other, one)):
                found[one] = found[other] = True
