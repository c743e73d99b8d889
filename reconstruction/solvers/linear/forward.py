"""The paper's discretisation: forward differences, or backward ones where the mask ends."""

import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.linear.multigrid import Multigrid
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH, SOUTH_EAST, SOUTH_WEST


class ForwardDifferences:
    """The gradient on a mask. Per-pixel values are (n,) arrays in the order of `grid[mask]`."""

    def __init__(self, mask: Bools) -> None:
        padded = np.pad(mask, 1)
        inside, width = padded.ravel(), padded.shape[1]
        self._shape, self._pixels = padded.shape, np.flatnonzero(inside)
        pixels = self._pixels
        # +1 where the next pixel is in the mask, else -1 where the previous one is, else 0.
        self._signs = [
            np.where(inside[pixels + step], 1, -inside[pixels - step].astype(np.int8)).astype(np.int8)
            for step in (1, width)
        ]
        self._neighbours = [pixels + self._signs[0], pixels + width * self._signs[1].astype(int)]

    def gradient(self, z: Floats) -> Floats:
        """(2, n): the differences of z (n,) per pixel along u (columns) and v (rows)."""
        grid = np.zeros(self._shape, z.dtype).ravel()
        grid[self._pixels] = z
        return np.stack([s * (grid[q] - z) for s, q in zip(self._signs, self._neighbours, strict=True)])

    def newton_step(self, hessian: Floats, slope: Floats, *, tolerance: float = 1e-3) -> Floats:
        """The d (n,) that minimises the sum over pixels of  e.H e / 2 + slope.e,  e = (d_u, d_v, d).

        `hessian` (6, n) holds each positive semi-definite H as uu, uv, uz, vv, vz, zz; `slope` is (3, n).
        Where nothing fixes a part's offset, add a small zz to say which offset is wanted.
        """
        (su, sv), (across, down), here = self._signs, self._neighbours, self._pixels
        size = self._shape[0] * self._shape[1]
        scale = float(np.mean(hessian[0] + hessian[3] + hessian[5], dtype=float)) or 1.0

        def summed(*terms: tuple[np.ndarray, Floats]) -> Floats:
            return np.sum([np.bincount(*term, size) for term in terms], axis=0).reshape(self._shape) / scale

        # With U = d[across] - d and V = d[down] - d:  2UV = U² + V² - (U - V)²,  2Ud = d[across]² - d² - U².
        cross, uz, vz = su * sv * hessian[1], su * hessian[2], sv * hessian[4]
        planes = np.empty((5, *self._shape), np.float32)
        planes[MASS] = summed((here, hessian[5].astype(float) - uz - vz), (across, uz), (down, vz))
        planes[EAST] = summed((np.minimum(here, across), su * su * hessian[0] + cross - uz))
        planes[SOUTH] = summed((np.minimum(here, down), sv * sv * hessian[3] + cross - vz))
        planes[SOUTH_EAST] = summed((np.minimum(across, down), -cross * (su != sv)))
        planes[SOUTH_WEST] = summed((np.minimum(across, down), -cross * (su == sv)))
        pull_u, pull_v = su * slope[0].astype(float), sv * slope[1].astype(float)
        b = summed((here, pull_u + pull_v - slope[2]), (across, -pull_u), (down, -pull_v))
        step, _ = Multigrid(planes).solve(b, tolerance=tolerance)
        return step.ravel()[here].astype(float)
