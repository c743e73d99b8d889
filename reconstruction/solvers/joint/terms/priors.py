"""The priors of the shared blocks: Σ (unknown / sigma)²."""

from collections.abc import Collection

import numpy as np

from reconstruction.forward.image import MATERIALS
from reconstruction.forward.noise import POOR_FIT
from reconstruction.model import Floats
from reconstruction.optimisation.blocks import Blocks, Prior, Quadratic, evidence_sigma, marginal, whitened
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.led_prior import likeliest_prior
from reconstruction.solvers.joint.model.state import State, Unknowns


def free_blocks(state: State, free: Collection[str], gain_sigma: float) -> Blocks:
    """Those of `Parameters` that are named, each with its prior."""
    gains = state.unknowns.parameters.gain
    if not vars(state.unknowns.parameters).keys() & free:
        return Blocks({})
    bright = float(np.percentile(state.albedo(state.level.sample), 90))
    # Where values are mostly gloss, its prior has a heavy tail: a metal has far more than a dielectric.
    shiny = state.noise.mostly_gloss
    priors = {
        "diffuse": Prior(np.tile(settings.DIFFUSE_SIGMAS, (MATERIALS, 1)), shrinks=MATERIALS),
        "gloss": Prior(
            np.hypot(bright * settings.GLOSS_SIGMAS, shiny * state.unknowns.parameters.gloss), lower=0
        ),
        # No true albedo exceeds 1.
        "interreflection": Prior(np.array([1 / bright]), lower=0, upper=1 / bright),
        "ambient": Prior(np.array([settings.MOST_AMBIENT]), lower=0, upper=settings.MOST_AMBIENT),
        "tone": Prior(settings.TONE_SIGMAS, lower=settings.LEAST_TONE, shrinks=1),
        # A heavy tail, reweighted: an LED may have been dimmed or changed.
        "gain": Prior(np.hypot(gain_sigma, gains / 2), shrinks=1),
        "gain_slope": Prior(np.tile(_slope_sigmas(state)[:, None], 2), shrinks=1),
        "position": Prior(np.tile(state.led_prior.sigmas[:, None], 3)),
    }
    return Blocks({name: prior for name, prior in priors.items() if name in free})


def _slope_sigmas(state: State) -> Floats:
    """(m,) the beams' error; and what an LED's turn does, by the angle that its stray subtends."""
    leds, distances = state.lights.leds, state.led_distances
    radius = state.level.extent[1] * np.exp(state.log_distance)
    turns = (state.led_prior.sigmas - state.lights.position_sigma) / distances
    return np.hypot(leds.errors.beam + 1e-4, leds.mu * turns * radius / distances)


class Priors:
    """Its `weight` is the number of pixels that are worth one independent measurement.

    With `choose_leds`, weighing it also sets the state's prior of the LEDs' positions.
    """

    def __init__(self, state: State, blocks: Blocks, *, choose_leds: bool = False) -> None:
        self.blocks, self.sigmas = blocks, blocks.sigmas.copy()
        self.now = blocks.vector(state.unknowns.parameters)
        self.state, self.weight, self._choose_leds = state, 1.0, choose_leds
        # Where the model fits, an effect that shows only faintly is likelier real than an error's disguise.
        self._leeway = 1 + state.noise.distrust**-2

    def weigh(self, hessian: Floats, gradient: Floats, weight: float) -> None:
        """Take this weight, and narrow the priors of effects that the data's quadratic shows to be absent.

        What a fit finds of them is mostly the error of a coarse level, and would cost a steady rig, a linear
        camera or a plain matte subject accuracy.
        """
        self.weight = weight
        blocks, hessian, gradient = self.blocks, hessian / weight, gradient / weight
        if self._choose_leds:
            self._choose_led_prior(hessian, gradient)
        for _ in range(2):
            values = self.now + blocks.minimise(hessian, gradient, self.now, self.sigmas)
            variances = np.diag(np.linalg.inv(whitened(hessian, self.sigmas))) * self.sigmas**2
            for group in blocks.groups():
                widest, sigmas = blocks.sigmas[group], self.sigmas[group]
                sigmas *= self._leeway * evidence_sigma(values[group], variances[group], sigmas)
                np.clip(sigmas, settings.LEAST_SHRINK * widest, widest, out=sigmas)
        # A camera is linear, or far from it. A faint curve is a material's, and would cost distance.
        # A poor fit dilutes the evidence, which then cannot tell.
        if (at := blocks.spans.get("tone")) and self.state.noise.smooth < POOR_FIT:
            data = marginal(hessian, gradient, self.now, self.sigmas, at)
            if data.log_evidence(blocks.sigmas[at]) < settings.TONE_PRICE:
                self.sigmas[at] = settings.LEAST_SHRINK * blocks.sigmas[at]

    def _choose_led_prior(self, hessian: Floats, gradient: Floats) -> None:
        state, spans, at = self.state, self.blocks.spans, self.blocks.spans["position"]

        def of_leds(slope_sigma: float) -> Quadratic:
            """A brighter LED must not pass for a nearer one, so the gains are free."""
            sigmas = self.sigmas.copy()
            for name, sigma in ("gain", settings.UNKNOWN_GAIN_SIGMA), ("gain_slope", slope_sigma):
                sigmas[spans.get(name, slice(0))] = sigma
            return marginal(hessian, gradient, self.now, sigmas, at)

        beams = of_leds(state.lights.leds.errors.beam), of_leds(settings.UNKNOWN_SLOPE_SIGMA)
        state.led_prior = likeliest_prior(*beams, state.lights.position_sigma, state.led_distances)
        self.blocks.sigmas[at] = self.sigmas[at] = np.repeat(state.led_prior.sigmas, 3)

    def minimise(self, hessian: Floats, gradient: Floats) -> Floats:
        """The step (K,) to the minimum of this term plus the data's quadratic."""
        return self.blocks.minimise(
            hessian / self.weight, gradient / self.weight, self.now, self.sigmas, sparse=True
        )

    def costs(self, trial: Unknowns) -> dict[str, float]:
        return {
            "priors": self.weight * float(np.sum((self.blocks.vector(trial.parameters) / self.sigmas) ** 2))
        }
