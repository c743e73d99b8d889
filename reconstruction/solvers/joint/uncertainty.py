"""Each pixel's standard deviation of depth, apart from the error of scale that all pixels share.

Noise averages away as slopes are integrated; smooth errors of slope add up. So smooth patterns of error, as
large as the fit shows them to be, are integrated by the solver's own equations on a coarse level. They count
most at the rim. Then the error of the jumps is added, and what is local to a pixel.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.model import Floats
from reconstruction.model.algebra import unit
from reconstruction.model.pyramid import halve
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.confidence import DOUBTFUL_RADIANS
from reconstruction.solvers.joint.jump_error import jump_variance
from reconstruction.solvers.joint.model.level import INNER, Level
from reconstruction.solvers.joint.optimiser.depth_system import depth_system
from reconstruction.solvers.joint.optimiser.schur import EdgeProducts, edge_products
from reconstruction.solvers.joint.optimiser.steps import Objective
from reconstruction.solvers.joint.terms.integrability import Integrability
from reconstruction.solvers.linear.direct import Factors
from reconstruction.solvers.linear.stencil import SparseMatrix, sparse_matrix

F = np.float32
_COSINES = np.array([0.7, 0.62, 0.35])  # of 0, 1 and 2 half waves across the subject; the squares add to 1
_LEAST_FACING = 0.2  # cosine to the camera's axis; steeper slopes count as jumps


@dataclass(frozen=True, eq=False)
class Integrator:
    """How the n log depths of a coarse level follow its slopes."""

    level: Level
    matrix: SparseMatrix  # (n, n)
    edges: EdgeProducts
    log_depth: Floats  # (h, w)
    light_error: Floats  # (n,) in slope, from the smooth errors of the frames and the LEDs' places
    grazing: Floats  # (n,) slope per radian
    behind_jumps: Floats  # (n,) variance of log depth

    @classmethod
    def of(cls, objective: Objective) -> "Integrator":
        state, level, edges = objective.state, objective.state.level, objective.integrability
        system = depth_system(edges, objective.shadows, falloff=objective.falloff)
        facing = np.abs(unit(level.at(state.unknowns.scaled_normals, level.pixels).T)[:, 2])
        grazing = np.maximum(facing, _LEAST_FACING) ** -2
        # The frames cannot tell a turn of the whole rig from one of the subject. Only the calibration can.
        turn = 1 / np.linalg.norm(state.led_distances / state.led_prior.sigmas)
        return cls(
            level,
            sparse_matrix(system.stencil, system.ties, level.pixels),
            edge_products(edges, objective.falloff),
            state.unknowns.log_depth[INNER].copy(),
            np.hypot(state.noise.smooth, turn) * grazing,
            grazing,
            jump_variance(objective),
        )

    def variance(self, sigmas: Floats) -> Floats:
        """(n,) of log depth, if each slope has a smooth error of these standard deviations (2, n)."""
        down, across = (
            _COSINES[:, None] * np.cos(np.pi * np.outer(range(3), at - at.min() + 0.5) / (np.ptp(at) + 1))
            for at in np.nonzero(self.level.mask)
        )
        patterns = (down[:, None] * across).reshape(9, -1)
        turns = np.einsum("uv,vn,kn->uvkn", np.eye(2), sigmas, patterns).reshape(2, 18, -1)
        errors = Factors(self.matrix, self.level.mask).solve(self.edges.on_depths(turns))
        return np.square(errors - np.median(errors, axis=0)).sum(axis=1)


class _Scales:
    """Between a fine level's grids (H, W) and a coarse one's (h, w), without their borders."""

    def __init__(self, fine: Level, coarse: Level) -> None:
        self.fine, self.coarse = fine.mask[INNER], coarse.mask[INNER]
        self._factor = coarse.binning // fine.binning
        self._area = self._binned(self.fine)
        self._reach = np.maximum(self._enlarged(self.coarse), F(1e-6))

    def down(self, grid: Floats) -> Floats:
        """Local means of a fine grid that is 0 outside its mask."""
        return _blurred(self._binned(grid), 1) / np.maximum(_blurred(self._area, 1), F(1e-6))

    def smoothed(self, grid: Floats) -> Floats:
        return _blurred(grid * self.coarse, 1) / np.maximum(_blurred(self.coarse, 1), F(1e-6))

    def up(self, grid: Floats) -> Floats:
        return self._enlarged(grid * self.coarse) / self._reach

    def _binned(self, grid: np.ndarray) -> Floats:
        for _ in range(self._factor.bit_length() - 1):
            grid = halve(grid)
        return grid

    def _enlarged(self, grid: np.ndarray) -> Floats:
        enlarged = cv2.resize(grid.astype(F), None, fx=self._factor, fy=self._factor)
        return np.asarray(enlarged, F)[: self.fine.shape[0], : self.fine.shape[1]]


def _blurred(grid: np.ndarray, sigma: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(grid.astype(F, copy=False), (0, 0), sigma), F)


def log_depth_sigma(
    edges: Integrability, confidence: Floats, integrator: Integrator, distance_sigma: float
) -> Floats:
    """(H, W) without the border, from the finest level's edges and its bordered `confidence`.

    `distance_sigma` is relative: what misplaces a subject also bends it.
    """
    level, scales = edges.level, _Scales(edges.level, integrator.level)
    mask, coarse = scales.fine, scales.coarse
    # Slopes that no surface has show the errors of the normals, as from movement or a wrong material.
    joined = edges.precisions[INNER] / (edges.precisions[INNER] + F(settings.JOINED_PRECISION))
    misses = edges.residuals[INNER].clip(-1, 1) * joined
    curl = np.array([scales.smoothed(np.abs(scales.down(each)))[coarse] for each in misses])
    slope_variances = (
        (settings.SLOPE_PER_CURL * curl) ** 2
        + (settings.SLOPE_PER_LIGHT * integrator.light_error) ** 2
        + (settings.SLOPE_PER_DISTANCE * distance_sigma * integrator.grazing) ** 2
    )
    variances = integrator.variance(np.sqrt(slope_variances))
    typical = float(np.sqrt(np.median(variances)))

    # Beside jumps, and in parts that they cut off, each level finds another depth.
    moved = edges.frozen.log_depth[INNER] - scales.up(integrator.log_depth)
    moved -= np.median(scales.down(moved * mask)[coarse])
    smooth = (settings.UNSETTLED * scales.down(np.abs(moved) * mask)) ** 2
    smooth[coarse] += variances + integrator.behind_jumps
    variance = np.exp(scales.up(np.log(smooth + F(1e-20))))

    sure, focal, width = confidence[INNER], float(level.focals[0]), float(np.sqrt(len(level.pixels)))
    pixel = settings.NORMAL_REACH * DOUBTFUL_RADIANS / focal
    variance += F(pixel**2) * (1 / np.maximum(sure, F(1e-3)) - 1)
    # Where all normals nearby are guesses, as on hair, the surface was only filled in from around.
    blur = max(settings.GUESS_WIDTH * width, 0.5)
    doubt = 1 - _blurred(sure, blur) / np.maximum(_blurred(mask, blur), F(1e-6))
    guessed = settings.GUESSED_RELIEF * width / focal + settings.GUESSED_FACTOR * typical
    variance += np.square(F(guessed) * np.square(doubt * doubt))
    return np.sqrt(variance)
