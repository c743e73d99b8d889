"""What measured beams have beyond cos^μ, as smooth tables over directions.

A table lies on a chart: the stereographic projection (u, v) = 2 (a, b) / (1 + c) of a unit direction
(a, b, c) in the chart's frame. Near the middle, u and v are radians.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reconstruction.model.algebra import dot, tangents, unit
from reconstruction.model.arrays import Floats, Ints

BEARINGS = 16  # sides of the polygon that outlines the measured directions
_TURNS = np.arange(BEARINGS) * 2 * np.pi / BEARINGS
_OUTWARDS = np.array([np.cos(_TURNS), np.sin(_TURNS)])  # (2, BEARINGS) the normals of those sides
LARGEST_LOG = 20.0  # of a table's values, so that float32 holds every product
_SAME_AXIS = 1e-6  # what a round trip through float32 may change
# Of three neighbouring coefficients, the factors of 1, t and t² in a quadratic B-spline, for |t| ≤ 1/2.
_POWERS = np.array([[1, 6, 1], [-4, 0, 4], [4, -8, 4]]) / 8


def chart_places(frames: Floats, directions: Floats) -> Floats:
    """u and v (..., m, 2) of unit directions (..., m, 3) on the charts `frames` (m, 3, 3)."""
    return np.stack(_project(frames, directions)[:2], axis=-1)


def chart_nodes(frames: Floats, reach: Floats, count: int) -> Floats:
    """The unit directions (count², m, 3) of the values of tables that `reach` (m,) so far, row by row."""
    steps = np.linspace(-1, 1, count)
    places = np.dstack(np.meshgrid(steps, steps)).reshape(-1, 1, 2) * reach[:, None]
    quarter = dot(places, places)[..., None] / 4
    own = np.concatenate([places, 1 - quarter], axis=-1) / (1 + quarter)
    return np.einsum("...mi,mij->...mj", own, frames)


@dataclass(frozen=True, eq=False)
class Chart:
    """Charts, each with the convex outline of some directions."""

    frames: Floats  # (m, 3, 3) rows: the unit vectors along u, along v, and to the chart's middle
    covered: Floats  # (m, BEARINGS) how far the directions reach along each of `_OUTWARDS`

    @classmethod
    def around(cls, directions: Floats) -> "Chart":
        """One chart, about the middle of unit directions (n, 3)."""
        middle = unit(directions.mean(axis=0))
        frames = np.vstack([tangents(middle), middle])[None]
        return cls(frames, (chart_places(frames, directions) @ _OUTWARDS).max(axis=0, keepdims=True))

    def beyond(self, directions: Floats) -> Floats:
        """(..., m) by about how many degrees unit directions (..., m, 3) lie outside the outlines."""
        places = chart_places(self.frames, directions)
        excess = np.maximum((places @ _OUTWARDS - self.covered).max(axis=-1), 0)
        radius = np.linalg.norm(places, axis=-1)
        return np.degrees(2 * (np.arctan(radius / 2) - np.arctan((radius - excess) / 2)))


@dataclass(frozen=True, eq=False)
class Beams:
    """The tables of m LEDs. Their rows and columns are even steps of v and u from -`reach` to `reach`."""

    axes: Floats  # (m, 3) the `Leds.directions` that the charts belong to
    frames: Floats  # (m, 3, 3) as in `Chart`
    reach: Floats  # (m,) beyond it, a table keeps the value at its edge
    log_gains: Floats  # (m, n, n) of the grey beam over cos^μ
    log_tints: Floats  # (m, 3, k, k) of each colour's beam over the grey one
    covered: Floats  # (m, BEARINGS) the outline of the directions in which there were boards

    def select(self, chosen: Ints | list[int]) -> "Beams":
        arrays = self.axes, self.frames, self.reach, self.log_gains, self.log_tints, self.covered
        return Beams(*(array[chosen] for array in arrays))

    def following(self, directions: Floats) -> "Beams":
        """The beams of LEDs that point in `directions` (k, 3): some of these, reordered or turned."""
        if np.array_equal(directions, self.axes):
            return self
        apart = np.linalg.norm(directions[:, None] - self.axes, axis=-1)
        chosen = apart.argmin(axis=1)
        if len(directions) == len(self.axes):
            # An LED that was turned keeps its own beam, even if it now points more like its neighbour.
            own = np.arange(len(directions))
            chosen = np.where((apart.min(axis=1) < _SAME_AXIS) & (apart[own, own] >= _SAME_AXIS), chosen, own)
        beams = self.select(chosen)
        frames = turned(beams.frames, beams.axes[:, None], directions[:, None])
        return replace(beams, axes=directions.copy(), frames=frames)

    def gain(self, directions: Floats) -> Floats:
        """(..., m) the beam over cos^μ in unit directions (..., m, 3)."""
        u, v, _ = _project(self.frames, directions)
        return np.exp(self._gains.values(u, v))

    def slope(self, directions: Floats) -> Floats:
        """(..., m, 3) the gradient of the logarithm of `gain`."""
        u, v, scale = _project(self.frames, directions)
        by_u, by_v = self._gains.slopes(u, v)
        by_u, by_v = by_u * scale, by_v * scale
        by_c = (by_u * u + by_v * v) / -2
        frames = self.frames.astype(directions.dtype).T
        return np.stack([by_u * a + by_v * b + by_c * c for a, b, c in frames], axis=-1)

    def tint(self, directions: Floats) -> Floats:
        """(..., m, 3) each colour's beam over the grey one."""
        u, v, _ = _project(self.frames, directions)
        return np.exp(np.stack([spline.values(u, v) for spline in self._tints], axis=-1))

    def beyond(self, directions: Floats) -> Floats:
        """(..., m) by about how many degrees unit directions (..., m, 3) lie outside the measured ones."""
        return Chart(self.frames, self.covered).beyond(directions)

    @cached_property
    def _gains(self) -> "_Spline":
        return _Spline(self.log_gains, self.reach)

    @cached_property
    def _tints(self) -> list["_Spline"]:
        return [_Spline(self.log_tints[:, colour], self.reach) for colour in range(3)]


class _Spline:
    """The quadratic splines through tables (m, n, n). Each levels off within a step beyond its edge."""

    def __init__(self, tables: Floats, reach: Floats) -> None:
        count, self._side = len(tables), tables.shape[-1] + 2
        nodes = np.arange(-1, self._side - 1)
        neighbours = np.eye(self._side - 2)[np.clip(nodes + np.array([[-1], [0], [1]]), 0, self._side - 3)]
        from_coefficients = np.einsum("pa,acn->pcn", _POWERS, neighbours)
        from_values = from_coefficients @ np.linalg.inv(from_coefficients[0, 1:-1])
        rows = from_values[:, None, None] @ tables
        # (3, 3, cells): the factors of the powers of t along v and of s along u.
        cells = (rows @ from_values.transpose(0, 2, 1)[:, None]).reshape(3, 3, -1)
        self._cells = {np.dtype(kind): cells.astype(kind) for kind in (np.float32, np.float64)}
        self._first = np.arange(count, dtype=np.int32) * self._side**2
        self._per_unit = (self._side - 3) / 2 / reach

    def values(self, u: Floats, v: Floats) -> Floats:
        cells, s, t = self._locate(u, v)
        a, b, c = (row[0] + s * (row[1] + s * row[2]) for row in cells)
        return a + t * (b + t * c)

    def slopes(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        cells, s, t = self._locate(u, v)
        a, b, c = (row[1] + 2 * s * row[2] for row in cells)
        linear, square = (row[0] + s * (row[1] + s * row[2]) for row in cells[1:])
        per_unit = self._per_unit.astype(u.dtype)
        return (a + t * (b + t * c)) * per_unit, (linear + 2 * t * square) * per_unit

    def _locate(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        per_unit, last = self._per_unit.astype(u.dtype), self._side - 1
        # Unlike clip, fmax and fmin turn the NaN of an unknown point into a cell that exists.
        x, y = (np.fmin(np.fmax(each * per_unit + last / 2, 0), last) for each in (u, v))
        column, row = np.rint(x), np.rint(y)
        cell = (row * self._side + column).astype(np.int32) + self._first
        # Transposed, because `Light` keeps its points innermost in memory.
        cells = self._cells[u.dtype].take(cell.T, axis=2, mode="clip")
        return cells.transpose(0, 1, *range(cells.ndim - 1, 1, -1)), x - column, y - row


def _project(frames: Floats, directions: Floats) -> tuple[Floats, Floats, Floats]:
    """u, v and the factor 2 / (1 + c), each (..., m)."""
    a, b, c = (dot(directions, frames[:, row].astype(directions.dtype)) for row in range(3))
    scale = 2 / np.maximum(1 + c, 1e-6)
    return a * scale, b * scale, scale


def turned(vectors: Floats, old: Floats, new: Floats) -> Floats:
    """Vectors (..., 3) after the least rotation that takes `old` to `new`, which is two reflections."""
    for normal in (old + new, new):
        vectors = vectors - 2 * (dot(vectors, normal) / (dot(normal, normal) + 1e-30))[..., None] * normal
    return vectors
