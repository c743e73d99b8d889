"""Exact solutions of a symmetric system on a pixel grid, by nested dissection (George, 1973).

Lines of pixels cut the grid into ever smaller cells, and what lies in a cell is eliminated before the lines
around it. Each piece of a line is a supernode: its rows of the factor share their columns, its *front*, and
so are one dense panel. On a coarse level this is several times faster than SuperLU.
"""

import numpy as np

from reconstruction.model import Bools, Floats, Ints
from reconstruction.solvers.kernels import in_bands, inline, kernel
from reconstruction.solvers.linear.stencil import SparseMatrix

_SMALLEST_CUT = 3  # the rank of the lines within a cell of 3x3 pixels, which is left whole
_FEWEST_SIDES = 16  # that are worth a pass over the factor of their own
_PATTERN = "i8[::1], i8[::1], i8[::1], i8[::1]"
_FACTOR = "i8[::1], i8[::1], i8[::1], i8[::1], f8[::1], f8[::1]"


class Factors:
    """Uᵀ D⁻¹ U of a positive definite `matrix` (n, n) on the pixels of `mask`, row by row.

    Any pixels may be coupled, but it is quick only if few of the pairs are not neighbours.
    """

    def __init__(self, matrix: SparseMatrix, mask: Bools) -> None:
        self._order, firsts = _dissect(matrix, mask)
        self._places = np.empty_like(self._order)
        self._places[self._order] = np.arange(len(self._order))
        sizes = np.diff(firsts)
        node_of = np.repeat(np.arange(len(sizes)), sizes)
        pattern = self._order, matrix.indptr.astype(np.int64), self._places[matrix.indices], node_of

        widths = np.zeros(len(sizes), np.int64)
        _list_fronts(*pattern, widths, np.empty(0, np.int64))
        starts, offsets = (np.r_[0, np.cumsum(each)] for each in (widths, widths * sizes))
        fronts = np.empty(starts[-1], np.int64)
        _list_fronts(*pattern, starts[:-1].copy(), fronts)
        self.size = int(offsets[-1])  # of the factor, in numbers
        self._factor = firsts, starts, fronts, offsets, np.zeros(self.size), np.empty(len(node_of))
        _factorise(*pattern, matrix.data, *self._factor, np.empty_like(node_of), np.empty(len(node_of)))

    def solve(self, sides: Floats) -> Floats:
        """x (n, k) for right-hand sides (n, k)."""
        solved = np.empty(sides.shape)

        def solve_some(first: int, last: int) -> None:
            x = np.ascontiguousarray(sides[self._order, first:last], float)
            _substitute(*self._factor, x)
            solved[self._order, first:last] = x

        in_bands(solve_some, 0, sides.shape[1], size=max((sides.shape[1] + 1) // 2, _FEWEST_SIDES))
        return solved


def _dissect(matrix: SparseMatrix, mask: Bools) -> tuple[Ints, Ints]:
    """The pixels (n,) in the order of elimination, and the bounds of the supernodes in it."""
    rows, columns = (each - each.min() + 1 for each in np.nonzero(mask))
    # The more factors of 2 the number of a row or column has, the larger the cell that it cuts.
    down, across = (np.log2(each & -each).astype(np.int64) for each in (rows, columns))
    rank = np.maximum(np.maximum(2 * down + 1, 2 * across), _SMALLEST_CUT)
    # A tie across a line would join two cells, so one of its ends goes to the line that parts them.
    one, other = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr)), matrix.indices
    tied = (np.abs(rows[one] - rows[other]) > 1) | (np.abs(columns[one] - columns[other]) > 1)
    one, other = one[tied & (one < other)], other[tied & (one < other)]
    down, across = (np.frexp(each[one] ^ each[other])[1] for each in (rows, columns))
    np.maximum.at(rank, one, np.maximum(2 * down - 1, 2 * across - 2))
    keys = (rank << 40) + (rows >> ((rank + 1) // 2) << 20) + (columns >> (rank // 2 + 1))
    order = np.argsort(keys, kind="stable")
    return order, np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))


@kernel(f"void({_PATTERN}, i8[::1], i8[::1])")
def _list_fronts(order: Ints, pointers: Ints, coupled: Ints, node_of: Ints, ends: Ints, fronts: Ints) -> None:
    """Appends to each supernode's front, in rising order. With no `fronts`, it only counts in `ends`."""
    parent, latest = np.full(len(ends), -1), np.full(len(ends), -1)
    for column in range(len(order)):
        own = node_of[column]
        if len(fronts):
            fronts[ends[own]] = column
        ends[own] += 1
        for entry in range(pointers[order[column]], pointers[order[column] + 1]):
            node = node_of[coupled[entry]]
            # Eliminating a supernode couples its whole front to the next one that is in it.
            while node < own and latest[node] != column:
                if len(fronts):
                    fronts[ends[node]] = column
                ends[node] += 1
                latest[node] = column
                if parent[node] < 0:
                    parent[node] = own
                node = parent[node]


@inline
def _subtract(target: Floats, factor: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] -= factor * source[at]


@kernel(f"void({_PATTERN}, f8[::1], {_FACTOR}, i8[::1], f8[::1])", allocates=False)
def _factorise(
    order: Ints, pointers: Ints, coupled: Ints, node_of: Ints, entries: Floats,
    firsts: Ints, starts: Ints, fronts: Ints, offsets: Ints, panels: Floats, inverses: Floats,
    place: Ints, scratch: Floats,
) -> None:  # fmt: skip
    """`panels` start as zeros and become U. `inverses` get 1 over its diagonal, D. The rest is room (n,)."""
    for node in range(len(firsts) - 1):
        first, size = firsts[node], firsts[node + 1] - firsts[node]
        front, panel = fronts[starts[node] : starts[node + 1]], panels[offsets[node] : offsets[node + 1]]
        width, placed = len(front), node
        for at in range(width):
            place[front[at]] = at
        for at in range(width):
            row, change = front[at], scratch[: width - at]
            for later in range(len(change)):
                change[later] = 0
            pivots = min(at, size)
            for pivot in range(0, pivots - 3, 4):  # Four at a time spare most of the stores.
                rest = panel[pivot * width + at :]
                a, b, c, d = rest, rest[width:], rest[2 * width :], rest[3 * width :]
                scale = inverses[first + pivot :]
                p, q, r, s = a[0] * scale[0], b[0] * scale[1], c[0] * scale[2], d[0] * scale[3]
                for later in range(len(change)):
                    change[later] -= p * a[later] + q * b[later] + r * c[later] + s * d[later]
            for pivot in range(pivots - pivots % 4, pivots):
                above = panel[pivot * width + at : (pivot + 1) * width]
                _subtract(change, above[0] * inverses[first + pivot], above)

            owner = node_of[row]
            if owner != placed:
                placed = owner
                for later in range(starts[owner], starts[owner + 1]):
                    place[fronts[later]] = later - starts[owner]
            line = offsets[owner] + (row - firsts[owner]) * (starts[owner + 1] - starts[owner])
            columns = front[at:]
            for later in range(len(change)):
                panels[np.uint64(line + place[np.uint64(columns[later])])] += change[later]
            if at < size:
                for entry in range(pointers[order[row]], pointers[order[row] + 1]):
                    if coupled[entry] >= row:
                        panels[line + place[coupled[entry]]] += entries[entry]
                inverses[row] = 1 / panels[line + at]


@kernel(f"void({_FACTOR}, f8[:, ::1])", allocates=False)
def _substitute(
    firsts: Ints, starts: Ints, fronts: Ints, offsets: Ints, panels: Floats, inverses: Floats, x: Floats
) -> None:
    for node in range(len(firsts) - 1):
        front = fronts[starts[node] : starts[node + 1]]
        for pivot in range(firsts[node + 1] - firsts[node]):
            row, line = front[pivot], offsets[node] + pivot * len(front)
            for at in range(pivot + 1, len(front)):
                _subtract(x[front[at]], panels[line + at] * inverses[row], x[row])
    for node in range(len(firsts) - 2, -1, -1):
        front = fronts[starts[node] : starts[node + 1]]
        for pivot in range(firsts[node + 1] - firsts[node] - 1, -1, -1):
            row, line = front[pivot], offsets[node] + pivot * len(front)
            for at in range(pivot + 1, len(front)):
                _subtract(x[row], panels[line + at], x[front[at]])
            for side in range(x.shape[1]):
                x[row, side] *= inverses[row]
