"""A symmetric nine-point operator on the pixel grid, applied without forming a matrix.

    (A x)[p] = mass[p] x[p] + sum over neighbours q of weight[p, q] (x[p] - x[q])

The mass, which alone fixes the distance, is some 1e-8 of the weights. Keeping it apart from them, and
multiplying differences, lets float32 carry it. Grids have an empty border of one pixel.
"""

from typing import NamedTuple

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.kernels import in_bands, inline, kernel

MASS, EAST, SOUTH, SOUTH_EAST, SOUTH_WEST = range(5)
"""Planes of a stencil (5, H, W) float32. A weight is stored at the upper or left pixel of its pair."""

JACOBI_DAMPING = 0.85


class Ties(NamedTuple):
    """Weights (k,) float32 between pixels that are not neighbours, given as flat int32 indices."""

    first: Ints
    second: Ints
    weights: Floats


NO_TIES = Ties(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, np.float32))


@inline
def _around(plane: Floats, first: int, last: int, step: int) -> tuple[Floats, Floats]:
    return plane[first + step : last + step], plane[first - step : last - step]


@kernel("f8(i8, i8, f4[:, ::1], i8, f4[::1], f4[::1])", allocates=False)
def _product(first: int, last: int, stencil: Floats, width: int, x: Floats, out: Floats) -> float:
    mass, here, result = stencil[MASS, first:last], x[first:last], out[first:last]
    xe, xw = _around(x, first, last, 1)
    xs, xn = _around(x, first, last, width)
    xse, xnw = _around(x, first, last, width + 1)
    xsw, xne = _around(x, first, last, width - 1)
    e, w = stencil[EAST, first:last], stencil[EAST, first - 1 : last - 1]
    s, n = stencil[SOUTH, first:last], stencil[SOUTH, first - width : last - width]
    se, nw = stencil[SOUTH_EAST, first:last], stencil[SOUTH_EAST, first - width - 1 : last - width - 1]
    sw, ne = stencil[SOUTH_WEST, first:last], stencil[SOUTH_WEST, first - width + 1 : last - width + 1]
    energy = 0.0
    for i in range(last - first):
        c = here[i]
        axes = e[i] * (c - xe[i]) + w[i] * (c - xw[i]) + s[i] * (c - xs[i]) + n[i] * (c - xn[i])
        corners = se[i] * (c - xse[i]) + nw[i] * (c - xnw[i]) + sw[i] * (c - xsw[i]) + ne[i] * (c - xne[i])
        result[i] = mass[i] * c + axes + corners
        energy += np.float64(result[i]) * np.float64(c)
    return energy


@kernel("f8(i4[::1], i4[::1], f4[::1], f4[::1], f4[::1])", allocates=False)
def _add_ties(first: Ints, second: Ints, weights: Floats, x: Floats, out: Floats) -> float:
    energy = 0.0
    for k in range(len(weights)):
        apart = x[first[k]] - x[second[k]]
        out[first[k]] += weights[k] * apart
        out[second[k]] -= weights[k] * apart
        energy += np.float64(weights[k] * apart * apart)
    return energy


def _jacobi_factors(first: int, last: int, stencil: Floats, width: int, out: Floats) -> None:
    diagonal, spread = stencil[MASS, first:last].copy(), np.zeros(last - first, np.float32)
    for plane, step in zip(stencil[1:], (1, width, width + 1, width - 1), strict=True):
        for weights in (plane[first:last], plane[first - step : last - step]):
            diagonal += weights
            spread += np.abs(weights)
    # Half the row's absolute sum bounds the spectrum even where weights are negative.
    np.divide(2 * JACOBI_DAMPING, diagonal + spread, out=out[first:last], where=diagonal > 0)


class Stencil:
    """The operator on flattened float32 grids."""

    def __init__(self, planes: Floats, ties: Ties = NO_TIES) -> None:
        self.width, self.ties = planes.shape[2], ties
        self.planes = planes.reshape(5, -1)
        self.span = self.width + 1, self.planes.shape[1] - self.width - 1
        self.jacobi = np.zeros(self.planes.shape[1], np.float32)
        in_bands(_jacobi_factors, *self.span, self.planes, self.width, self.jacobi)
        tied, which = np.unique(np.concatenate(ties[:2]), return_inverse=True)
        self.jacobi[tied] /= (
            1 + self.jacobi[tied] * np.bincount(which, np.tile(ties.weights, 2)) / JACOBI_DAMPING
        )

    def apply(self, x: Floats, out: Floats) -> float:
        """Write A x to `out` and return x . A x."""
        return sum(in_bands(_product, *self.span, self.planes, self.width, x, out)) + _add_ties(
            *self.ties, x, out
        )


class SparseMatrix(NamedTuple):
    """Symmetric, in compressed rows, whose repeated entries add up. SciPy's is slow to import."""

    data: Floats
    indices: Ints
    indptr: Ints


def sparse_matrix(planes: Floats, ties: Ties, pixels: Ints) -> SparseMatrix:
    """The operator in float64, on these pixels, which are flat indices and have no weights to others."""
    width, flat, own = planes.shape[2], planes.reshape(5, -1)[:, pixels].astype(float), np.arange(len(pixels))
    index = np.full(planes[0].size, -1)
    index[pixels] = own
    first = np.r_[np.tile(own, 4), index[ties.first]]
    second = index[np.r_[(pixels + np.array([[1], [width], [width + 1], [width - 1]])).ravel(), ties.second]]
    weights = np.r_[flat[1:].ravel(), ties.weights]
    first, second, weights = (each[second >= 0] for each in (first, second, weights))
    diagonal = flat[MASS] + np.bincount(np.r_[first, second], np.tile(weights, 2), len(pixels))
    rows = np.r_[own, first, second]
    order = np.argsort(rows, kind="stable")
    entries = np.r_[diagonal, -weights, -weights], np.r_[own, second, first]
    return SparseMatrix(entries[0][order], entries[1][order], np.r_[0, np.cumsum(np.bincount(rows))])
