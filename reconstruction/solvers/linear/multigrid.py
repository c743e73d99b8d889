"""Flexible conjugate gradients, preconditioned by an aggregation multigrid K-cycle.

Notay, "An aggregation-based algebraic multigrid method", ETNA 37, 2010.
"""

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.kernels import in_bands, kernel
from reconstruction.solvers.linear import graph as graphs
from reconstruction.solvers.linear.stencil import NO_TIES, Stencil, Ties
from reconstruction.solvers.linear.transfer import coarsen_grid, prolong, restrict

DIRECT_NODES = 150  # a graph this small is inverted
TWICE = (1, 2, 3)  # graphs, counted from the finest, that are visited twice for each visit of the one above


@kernel("f8(f8[::1], f8[::1])")
def _dot(a: Floats, b: Floats) -> float:
    """BLAS would wake its own threads, which then spin against ours."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel("void(f8[:, ::1])")
def _factorise(matrix: Floats) -> None:
    """Cholesky in place. A vanishing pivot is a part free to float, which is then held still."""
    for i in range(len(matrix)):
        diagonal = matrix[i, i]
        for j in range(i):
            matrix[i, j] = (matrix[i, j] - _dot(matrix[i, :j], matrix[j, :j])) / matrix[j, j]
        pivot = diagonal - _dot(matrix[i, :i], matrix[i, :i])
        matrix[i, i] = np.sqrt(pivot) if pivot > 1e-13 * abs(diagonal) else 1e150


@kernel("void(f8[:, ::1], f8[::1])")
def _substitute(factor: Floats, x: Floats) -> None:
    for i in range(len(x)):
        x[i] = (x[i] - _dot(factor[i, :i], x[:i])) / factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[i, i]
        for j in range(i):
            x[j] -= factor[i, j] * x[i]


class _Direct:
    def __init__(self, graph: graphs.Graph) -> None:
        size, links = len(graph.mass), graph.starts[-1]
        self.factor = np.zeros((size, size))
        rows = np.repeat(np.arange(size), np.diff(graph.starts))
        self.factor[rows, graph.targets[:links]] = -graph.weights[:links]
        np.fill_diagonal(self.factor, graph.mass - self.factor.sum(axis=1))
        _factorise(self.factor)

    def solve(self, b: Floats) -> Floats:
        _substitute(self.factor, b)
        return b


@kernel("f8(f8[::1], f8[::1], f8[::1])")
def _scale_best(b: Floats, x: Floats, product: Floats) -> float:
    """Scale x and its product A x to the least error, take that product from b, and return x . A x."""
    curvature = _dot(x, product)
    step = _dot(x, b) / curvature if curvature > 0 else 0.0
    for p in range(len(x)):
        x[p] *= step
        product[p] *= step
        b[p] -= product[p]
    return curvature * step * step


@kernel("void(f8[::1], f8, f8[::1], f8[::1], f8[::1], f8[::1])")
def _add_conjugate(
    residual: Floats, curvature: float, x: Floats, product: Floats, second: Floats, second_product: Floats
) -> None:
    """Add to x the best multiple of what in `second` is conjugate to it."""
    overlap, own = _dot(second, product), _dot(second, second_product)
    remaining = own - overlap * overlap / curvature
    if curvature > 0 and remaining > 1e-12 * abs(own):
        step = _dot(second, residual) / remaining
        keep = 1 - step * overlap / curvature
        for p in range(len(x)):
            x[p] = keep * x[p] + step * second[p]


class _Level:
    def __init__(self, graph: graphs.Graph, cells: Ints, depth: int) -> None:
        self.twice = depth in TWICE
        inverse = np.empty(len(cells))
        graphs.inverse_diagonal(*graph, inverse)
        labels, coarse, coarse_cells = graphs.coarsen(graph, cells)
        self.operator = *graph, inverse, labels
        self.coarse_size = len(coarse_cells)
        self.coarse = _solver_for(coarse, coarse_cells, depth + 1)

    def _cycle(self, b: Floats) -> tuple[Floats, Floats]:
        x, product, coarse_b = np.zeros(len(b)), np.empty(len(b)), np.zeros(self.coarse_size)
        graphs.descend(*self.operator, b, x, coarse_b)
        graphs.ascend(*self.operator, b, x, self.coarse.solve(coarse_b), product)
        return x, product

    def solve(self, b: Floats) -> Floats:
        """One or two steps of conjugate gradients, each preconditioned by a cycle. `b` is overwritten."""
        x, product = self._cycle(b)
        curvature = _scale_best(b, x, product)
        if self.twice:
            _add_conjugate(b, curvature, x, product, *self._cycle(b))
        return x


def _solver_for(graph: graphs.Graph, cells: Ints, depth: int = 0) -> _Direct | _Level:
    return _Direct(graph) if len(cells) <= DIRECT_NODES else _Level(graph, cells, depth)


@kernel("UniTuple(f8, 2)(i8, i8, f4[::1], f4[::1], f4[::1], f4[::1], f4[::1])")
def _relax(
    first: int, last: int, jacobi: Floats, b: Floats, product: Floats, other: Floats, x: Floats
) -> tuple[float, float]:
    """A Jacobi step on x, whose product with A is given. Returns x . b and x . other."""
    jacobi, b, product = jacobi[first:last], b[first:last], product[first:last]
    other, x = other[first:last], x[first:last]
    with_b = with_other = 0.0
    for p in range(len(x)):
        x[p] += jacobi[p] * (b[p] - product[p])
        with_b += np.float64(x[p]) * np.float64(b[p])
        with_other += np.float64(x[p]) * np.float64(other[p])
    return with_b, with_other


@kernel("void(i8, i8, f4, f4[::1], f4[::1])")
def _turn(first: int, last: int, keep: float, guess: Floats, direction: Floats) -> None:
    guess, direction = guess[first:last], direction[first:last]
    for p in range(len(guess)):
        direction[p] = guess[p] + keep * direction[p]


@kernel("void(i8, i8, f4, f4[::1], f4[::1], f4[::1], f4[::1], f4[::1], f4[::1])")
def _advance(
    first: int, last: int, step: float, direction: Floats, image: Floats, jacobi: Floats,
    x: Floats, residual: Floats, guess: Floats,
) -> None:  # fmt: skip
    """Step along `direction`, and start the next guess with a Jacobi step from zero."""
    direction, image, jacobi = direction[first:last], image[first:last], jacobi[first:last]
    x, residual, guess = x[first:last], residual[first:last], guess[first:last]
    for p in range(len(x)):
        x[p] += step * direction[p]
        residual[p] -= step * image[p]
        guess[p] = jacobi[p] * residual[p]


class Multigrid:
    """Solves A x = b for a positive semi-definite stencil (5, H, W); see `stencil` for its layout."""

    def __init__(self, planes: Floats, ties: Ties = NO_TIES) -> None:
        self.stencil = Stencil(planes, ties)
        self.labels, graph, cells = coarsen_grid(self.stencil)
        self.coarse_size = len(cells)
        self.coarse = _solver_for(graph, cells)

    def solve(self, b: Floats, *, tolerance: float = 1e-3, iterations: int = 50) -> tuple[Floats, int]:
        """x (H, W) float32 and the iterations taken, until a step is `tolerance` of x in A's norm."""
        stencil, span = self.stencil, self.stencil.span
        residual = b.astype(np.float32).ravel()
        x, direction, image, product = np.zeros((4, len(residual)), np.float32)
        guess = stencil.jacobi * residual
        curvature, gained, taken = 1.0, 0.0, 0
        while taken < iterations:
            stencil.apply(guess, product)
            coarse_b = np.zeros(self.coarse_size)
            restrict(residual, product, self.labels, coarse_b)
            in_bands(prolong, *span, self.coarse.solve(coarse_b), self.labels, guess)
            stencil.apply(guess, product)
            sums = in_bands(_relax, *span, stencil.jacobi, residual, product, image, guess)
            slope, overlap = map(sum, zip(*sums, strict=True))
            in_bands(_turn, *span, -overlap / curvature, guess, direction)
            curvature = stencil.apply(direction, image)
            if not curvature > 0:
                break
            in_bands(_advance, *span, slope / curvature, direction, image, stencil.jacobi, x, residual, guess)
            taken += 1
            gain = slope**2 / curvature
            gained += gain
            if gain <= tolerance**2 * gained:
                break
        return x.reshape(b.shape), taken
