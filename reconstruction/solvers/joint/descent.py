"""The state of one solve, and the steps that improve it. `solver` says in which order."""

from dataclasses import replace
from enum import Enum

import cv2
import numpy as np

from reconstruction.model import Floats
from reconstruction.model.pyramid import Doubling
from reconstruction.solvers.joint import distance, misfit
from reconstruction.solvers.joint.bounce import gather_bounce
from reconstruction.solvers.joint.integration import Integrator, move
from reconstruction.solvers.joint.jumps import hidden_jumps, visible_edges
from reconstruction.solvers.joint.lamps import LightTable
from reconstruction.solvers.joint.level import INNER, Estimate, Level
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.pixels import Observations, fit_pixels, observe
from reconstruction.solvers.joint.shading import ENERGY
from reconstruction.solvers.joint.shadows import trusted_values
from reconstruction.solvers.joint.shared import fit_shared, fit_sheen
from reconstruction.solvers.kernels import in_threads

# How far a normal may stray from the depth map's, in radians: while the shape is found, and once it is held.
LOOSE_GUIDE, FIRM_GUIDE = 0.3, 0.15
SHARP_PIXELS = 320_000  # on finer levels an edge is spread over too many pixels to be told from a bend
SMOOTHED_PIXELS = 20_000  # up to this level the guide is blurred, so poorly lit parts follow their neighbours


class Cue(Enum):
    """What sets the distance."""

    NONE = "it stays at its start"
    FALLOFF = "how each pixel's values change from LED to LED"
    ALBEDO = "the evenness of the albedo, for want of a fourth LED"


class Descent:
    """Starts from a plane at depth 1 that faces the camera."""

    def __init__(self, level: Level, lamps: LightTable, *, refine_intensities: bool) -> None:
        self.model = Model(lamps)
        self.gains = np.zeros(len(lamps)) if refine_intensities else None  # (m,) log of each LED's change
        self.cue = Cue.NONE
        self.albedo_uncertainty = np.inf  # relative, of a distance found by `Cue.ALBEDO`
        self.widening = 1.0  # of the distance's uncertainty, by the shared unknowns
        self.energies: list[list[float]] = []
        self._correction: Floats | None = None  # (m, H, W) what the images have been multiplied by
        normals = level.planes(3)
        normals[:, level.mask] = -level.rays(level.pixels).T
        depth, sheen = level.planes(1)[0], level.planes(1, fill=1)[0]
        estimate = Estimate(depth, normals, normals.copy(), level.planes(len(lamps)), sheen)
        self._enter(level, estimate, visible_edges(level))

    def _enter(self, level: Level, estimate: Estimate, edges: Floats) -> None:
        self.level, self.estimate = level, estimate
        self.integrator, self.blocks = Integrator(level, self.model, edges), level.planes(10)
        self.energies.append([])
        self.find_shadows()

    def refine(self, level: Level) -> None:
        """Carry everything to the next finer level."""
        old, edges = self.estimate, self.integrator.edges
        double = Doubling(self.level.mask[INNER], level.mask[INNER])
        del self.integrator, self.blocks

        def doubled(grid: Floats) -> Floats:
            fine = np.zeros(grid.shape[:-2] + level.mask.shape, np.float32)
            in_threads(lambda at: double(grid[at][INNER], fine[at][INNER]), list(np.ndindex(grid.shape[:-2])))
            return fine

        if self._correction is not None:
            self._correction = doubled(self._correction)
            level.values *= self._correction
        normals = doubled(old.scaled_normals)
        estimate = Estimate(
            doubled(old.log_depth), normals, normals.copy(), doubled(old.bounce), doubled(old.sheen)
        )
        self._enter(
            level, estimate, visible_edges(level) if len(level.pixels) <= SHARP_PIXELS else doubled(edges)
        )

    @property
    def guide_radians(self) -> float:
        return FIRM_GUIDE if self.model.corrected else LOOSE_GUIDE

    def _observe(self, *, everywhere: bool = False) -> Observations:
        pixels = self.level.pixels if everywhere else self.level.sample
        return observe(self.level, self.estimate, self.model, self.trust, pixels)

    def find_shadows(self) -> None:
        self.trust = trusted_values(self.level, self.estimate, self.model)

    def gather_bounce(self) -> None:
        self.estimate.bounce = gather_bounce(self.level, self.estimate)

    def fit_pixels(self, *, least_noise: float = 0.0, guide_radians: float | None = None) -> None:
        """A large `least_noise` makes the fit less robust, and so lets it travel far."""
        model = replace(self.model, noise=max(least_noise, self.model.noise))
        fit_pixels(
            self.level, self.estimate, model, self.trust, guide_radians or self.guide_radians, self.blocks
        )

    def fit_shared(self) -> float:
        """Returns how far log depth moved."""
        albedo = np.linalg.norm(self.estimate.scaled_normals.reshape(3, -1)[:, self.level.sample], axis=0)
        seen = self._observe()
        shift, self.widening = fit_shared(
            self.model, seen, albedo, distance=self.cue is Cue.FALLOFF, gains=self.gains
        )
        move(self.level, self.estimate, self.blocks, shift)
        self.fit_pixels(least_noise=0.02)
        return abs(shift)

    def fit_sheen(self) -> None:
        self.estimate.sheen = fit_sheen(self.level, self._observe(everywhere=True), self.estimate.sheen)
        self.fit_pixels(least_noise=0.02)

    def find_hidden_jumps(self) -> None:
        self.integrator.loosened = hidden_jumps(self.level, self.blocks, self.integrator.edges)

    def even_out_albedo(self) -> None:
        depth, factors = np.exp(self.estimate.log_depth), np.exp(np.linspace(-0.15, 0.15, 21))
        factor, uncertainty = distance.evenest_albedo(self.level, self.model.lamps.leds, depth, factors)
        self.albedo_uncertainty = min(uncertainty, 0.15)
        move(self.level, self.estimate, self.blocks, float(np.log(factor)))
        self.fit_pixels(least_noise=0.1)

    def fit_depth(self, *, iterations: int, cut: bool = True) -> float:
        """Returns the median step in log depth."""
        self.energies[-1].append(float(self.blocks[ENERGY].ravel()[self.level.sample].mean()))
        # Corrected images agree with whatever distance they were corrected at.
        cue = self.cue is Cue.FALLOFF and not self.model.corrected
        step = self.integrator.step(self.estimate, self.blocks, cue=cue, cut=cut, iterations=iterations)
        if len(self.level.pixels) <= SMOOTHED_PIXELS:
            guide = self.estimate.guide
            guide *= self.level.mask / (np.linalg.norm(guide, axis=0) + 1e-9)
            for plane in guide:
                cv2.GaussianBlur(plane, (0, 0), 1, dst=plane)
        return step

    def measure_errors(self, *, correct: bool = False) -> None:
        """Estimate noise and misfit; with `correct`, divide the smooth error out of the images."""
        seen = self._observe(everywhere=True)
        error = misfit.smooth_error(self.level, seen)
        noise, smooth = misfit.error_sizes(self.level, seen, error)
        # A scale that shrinks slowly keeps the robust fit out of poor local minima.
        self.model.noise = max(noise, 0.6 * self.model.noise)
        if not self.model.corrected:
            self.model.misfit = smooth
        if correct:
            factors = 1 / (1 + error)
            self.level.values *= factors
            self._correction = factors if self._correction is None else self._correction * factors
            self.model.corrected = True
            self.fit_pixels()

    def measure_noise(self) -> None:
        """Finer pixels are never less noisy."""
        self.model.noise = max(self.model.noise, misfit.sample_noise(self.level, self._observe()))

    def sensitivity(self) -> float:
        """See `distance.sensitivity`."""
        self.fit_pixels()
        self.integrator.weigh_edges(self.estimate, cut=False)
        return distance.sensitivity(self.integrator, self.blocks, self._observe())
