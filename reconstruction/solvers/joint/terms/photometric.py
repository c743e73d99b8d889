"""The photometric term, Σ weight (model - value)², and the prior that ties each normal to the depth map's.

Normals and albedo are eliminated, as in variable projection: they are those that minimise these two terms.
"""

from dataclasses import replace

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.response import response_slope
from reconstruction.solvers.joint.model.state import State, Unknowns
from reconstruction.solvers.joint.model.tile import LIGHT_SIZE, scratch
from reconstruction.solvers.joint.terms.pixel_fit import (
    CURVATURE,
    EVALUATE,
    FIT,
    GRADIENT,
    PLANES,
    REWEIGH_AND_FIT,
    fit_rows,
)
from reconstruction.solvers.kernels import in_bands

_NO_PLANES = np.zeros((0, 0, 0), np.float32)


class Photometric:
    """Making one reweighs the state's values, and fits its pixels once under those weights.

    Without `falloff`, the light stays as it is at the state's depth, and so places nothing. With
    `self_shadows`, values on the side away from an LED count too, as those of the indirect light alone.
    A large `least_noise` makes the fit less robust, and so lets normals travel far.
    """

    def __init__(
        self, state: State, normal_sigma: float, *, falloff: bool = True, self_shadows: bool = False,
        least_noise: float = 0.0,
    ) -> None:  # fmt: skip
        self.state, self.frozen, self.precision = state, state.unknowns, normal_sigma**-2
        self._falloff, self._self_shadows = falloff, self_shadows
        self._noise = replace(state.noise, pixel=max(state.noise.pixel, least_noise))
        self._shares = state.level.mask.astype(np.float32)
        self.equations = state.level.planes(PLANES)  # each pixel's; `pixel_fit` names the planes
        self.pixel_costs = self._run(self.frozen, REWEIGH_AND_FIT, self.equations)  # (2, H, W)
        self._known = self.frozen.scaled_normals, self.pixel_costs

    def discount_creases(self, bends: Floats) -> None:
        """A pixel across which the normal turns by much (H, W) is a mix that no one normal explains.

        Edges hardly hold it either, so the error in its own falloff would make a spike of it.
        """
        self._shares /= 1 + (bends / np.float32(settings.MIXED_BEND)) ** 2
        self.equations[CURVATURE : GRADIENT + 1] *= self._shares

    def refit(self, trial: Unknowns) -> None:
        """Fit the trial's pixels under the frozen weights, in place."""
        self._known = trial.scaled_normals, self._run(trial, FIT, _NO_PLANES)

    def costs(self, trial: Unknowns) -> dict[str, float]:
        normals, costs = self._known
        if trial.scaled_normals is not normals:
            costs = self._run(trial, EVALUATE, _NO_PLANES)
        photometric, of_prior = np.einsum("khw,hw->kh", costs, self._shares).sum(axis=1, dtype=float).tolist()
        return {"photometric": photometric, "normal prior": of_prior}

    def _run(self, trial: Unknowns, mode: int, out: Floats) -> Floats:
        state, level, weights, costs = (
            self.state,
            self.state.level,
            self.state.weights,
            self.state.level.planes(2),
        )
        if trial.values is not self.frozen.values:
            # Weights are frozen for the stored values, or a flatter tone curve would shrink every residual.
            old, new = (
                response_slope(level, each.parameters.tone, each.gain_field) for each in (self.frozen, trial)
            )
            weights = weights * (old / new) ** 2
        if not self._falloff:
            trial = replace(trial, log_depth=self.frozen.log_depth)
        scene = state.scene(trial, self._noise, self_shadows=self._self_shadows)
        pixels = (
            self.frozen.log_depth,
            state.visibility,
            state.brightness,
            state.prior_normals,
            self.precision,
            weights,
        )
        strides = state.strides.copy() if mode == FIT else state.strides

        def run(first: int, last: int) -> None:
            lights = scratch(len(weights) * LIGHT_SIZE).reshape(-1, LIGHT_SIZE)
            fit_rows(first, last, scratch(), lights, *scene, *pixels, strides, out, costs, mode)

        in_bands(run, *level.rows, size=level.band_rows)
        return costs
