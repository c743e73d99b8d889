"""The linear system of a Gauss-Newton step, solved block by block.

Most unknowns of a calibration belong to one LED. Eliminating those first keeps the work proportional to the
number of LEDs.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from reconstruction.errors import SolveError
from reconstruction.model import Floats, Ints


class NormalEquations:
    """JᵀJ + diag(`precision`), for a whitened Jacobian J that comes as blocks of its rows."""

    def __init__(self, blocks: Sequence[sparse.csr_matrix], precision: Floats) -> None:
        self._size = len(precision)
        touched = np.array([np.bincount(block.indices, minlength=self._size) > 0 for block in blocks])
        private = touched.sum(axis=0) == 1
        self._shared = np.flatnonzero(~private)
        reduced = np.diag(precision[self._shared])
        # Per block: its own unknowns, their `_inverse_root`, and how they follow the shared ones.
        self._blocks: list[tuple[Ints, Floats, Floats]] = []
        for block, columns in zip(blocks, touched, strict=True):
            own = np.flatnonzero(columns & private)
            dense = block[:, np.concatenate([own, self._shared])].toarray()
            mine, ours = dense[:, : len(own)], dense[:, len(own) :]
            root = _inverse_root(mine.T @ mine + np.diag(precision[own]))
            coupling = root @ (mine.T @ ours)
            reduced += ours.T @ ours - coupling.T @ coupling
            self._blocks.append((own, root, root.T @ coupling))
        self._root = _inverse_root(reduced)

    def solve(self, right: Floats) -> Floats:
        """The covariance times `right` (size,) or (size, k)."""
        reduced = right[self._shared] - sum(follow.T @ right[own] for own, _, follow in self._blocks)
        solution = np.empty(right.shape)
        solution[self._shared] = shared = self._root.T @ (self._root @ reduced)
        for own, root, follow in self._blocks:
            solution[own] = root.T @ (root @ right[own]) - follow @ shared
        return solution

    def variances(self) -> Floats:
        """(size,) the diagonal of the covariance."""
        variances = np.empty(self._size)
        variances[self._shared] = np.sum(self._root**2, axis=0)
        for own, root, follow in self._blocks:
            variances[own] = np.sum(root**2, axis=0) + np.sum((self._root @ follow.T) ** 2, axis=0)
        return variances


def _inverse_root(normal: Floats) -> Floats:
    """R with RᵀR the inverse of a positive definite matrix, whose unknowns may differ widely in size."""
    if not normal.size:
        return normal
    scale = np.abs(np.diag(normal)) ** -0.5
    try:
        lower = linalg.cholesky(normal * np.outer(scale, scale) + 1e-11 * np.eye(len(normal)), lower=True)
    except ValueError as error:  # singular, or not finite
        raise SolveError(
            "The poses contradict each other too much to be fitted.",
            "Check the detections in the report, and shoot again with camera and LEDs left alone.",
        ) from error
    return np.asarray(linalg.lapack.dtrtri(lower, lower=True)[0]) * scale
