"""A symmetric nine-point operator on the pixel grid, applied without forming a matrix.

    (A x)[p] = mass[p] x[p] + sum over neighbours q of weight[p, q] (x[p] - x[q])

The mass, which alone fixes the distance, is some 1e-8 of the weights. Keeping it apart from them, and
multiplying differences, lets float32 carry it. Grids have an empty border of one pixel.
"""

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.kernels import in_bands, inline, kernel

MASS, EAST, SOUTH, SOUTH_EAST, SOUTH_WEST = range(5)
"""Planes of a stencil (5, H, W) float32. A weight is stored at the upper or left pixel of its pair."""

JACOBI_DAMPING = 0.85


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

    def __init__(self, planes: Floats) -> None:
        self.width = planes.shape[2]
        self.planes = planes.reshape(5, -1)
        self.span = self.width + 1, self.planes.shape[1] - self.width - 1
        self.jacobi = np.zeros(self.planes.shape[1], np.float32)
        in_bands(_jacobi_factors, *self.span, self.planes, self.width, self.jacobi)

    def apply(self, x: Floats, out: Floats) -> float:
        """Write A x to `out` and return x . A x."""
        return sum(in_bands(_product, *self.span, self.planes, self.width, x, out))
