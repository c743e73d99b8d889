"""The joint fit of position, direction, beam and intensity to the white squares and the highlights."""

from dataclasses import dataclass

import numpy as np

from reconstruction.calibration.fitting import fit
from reconstruction.calibration.lights.pooling import WhiteSamples
from reconstruction.calibration.lights.reflections import Reflections
from reconstruction.calibration.lights.white_squares import WhiteSquares
from reconstruction.model import Floats, Leds
from reconstruction.model.algebra import robust_deviation

RADIUS_TOLERANCE = 0.002  # to which balls are made, and to which printers keep their scale


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """One standard deviation (m,) per LED."""

    position: Floats  # mm
    direction: Floats  # degrees
    intensity: Floats  # as a part of itself, relative to the other LEDs
    mu: Floats


@dataclass(frozen=True, eq=False)
class LightFit:
    leds: Leds
    uncertainty: Uncertainty
    samples: WhiteSamples
    errors: Floats  # (n,) by what part each sample is brighter than it should be

    def frame_errors(self, poses: int) -> Floats:
        """(poses, m) the typical size of `errors` in each frame; NaN for a frame that was not used."""
        table = np.full((poses, len(self.leds)), np.nan)
        for pose, led in set(zip(self.samples.pose, self.samples.led, strict=True)):
            table[pose, led] = robust_deviation(
                self.errors[(self.samples.pose == pose) & (self.samples.led == led)]
            )
        return table


def refine(
    samples: WhiteSamples,
    start: Leds,
    *,
    free_mu: bool,
    ball: Reflections | None = None,
    highlight_noise: float | None = None,
) -> LightFit:
    """`highlight_noise` should come from the ball alone, lest a biased board make the ball look noisy."""
    squares = WhiteSquares(samples, start, free_mu=free_mu)
    unknowns, terms = squares.unknowns, [squares.term()]
    if ball is not None:
        unknowns, terms = unknowns | ball.unknowns(RADIUS_TOLERANCE), terms + ball.terms(highlight_noise)
    result = fit(unknowns, terms)
    leds = squares.leds(result.values, result.weights[0])
    centring = np.eye(len(leds)) - 1 / len(leds)
    uncertainty = Uncertainty(
        position=np.linalg.norm(result.deviations("position"), axis=1),
        direction=np.degrees(np.linalg.norm(result.deviations("turn"), axis=1)) * (leds.mu > 0),
        intensity=np.sqrt(np.diag(centring @ result.covariances["log_intensity"] @ centring)),
        mu=result.deviations("mu")[:, 0] * free_mu,
    )
    return LightFit(leds, uncertainty, samples, squares.errors(result.values))
