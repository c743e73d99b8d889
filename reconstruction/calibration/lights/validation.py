"""How well the fit predicts poses that it has not seen, and how far a scan can therefore trust it."""

from dataclasses import dataclass

import numpy as np

from reconstruction.calibration.lights.refinement import LightFit
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import unit

PROBES = 40  # points on the boards at which the beams' uncertainty is taken


@dataclass(frozen=True, eq=False)
class Prediction:
    """Errors (poses, m) of each frame, as a fit without its pose predicts it; NaN if it was not used.

    They are errors of the ratio to the other LEDs: the pose's paper and room light are no part of them.
    """

    whole: Floats  # with the frame's own brightness, which no fit can foresee, and its noise
    shape: Floats  # of how the light varies across the board, without either

    @property
    def typical_shape(self) -> float:
        """Of each LED's median pose, as the root mean square over the LEDs."""
        return float(np.sqrt(np.mean(np.nanmedian(self.shape, axis=0) ** 2)))


def predict_left_out(light: LightFit, poses: int) -> Prediction:
    samples = light.samples
    errors, shape = np.zeros(len(samples)), np.full((poses, len(light.positions)), np.nan)
    weights = light.fit.weights[0] * light.squares.brightness**2
    for pose in np.unique(samples.pose):
        chosen = np.flatnonzero(samples.pose == pose)
        errors[chosen] = _against_others(light, chosen, weights[chosen])
        for led in np.unique(samples.led[chosen]):
            frame = chosen[samples.led[chosen] == led]
            shape[pose, led] = _smooth_part(errors[frame], samples.across[frame], weights[frame])
    return Prediction(samples.per_frame(errors, poses), shape)


def beam_deviation(light: LightFit) -> float:
    """The fit's own standard deviation of the ratios between beams, across the boards.

    It covers what no left-out pose can show: changes of the beams that the paper would make up for.
    """
    points = light.samples.points[:: max(len(light.samples) // PROBES, 1)]
    centring = np.eye(len(points)) - 1 / len(points)
    slopes = [
        light.squares.log_beam_slopes(light.fit.values, led, unit(points - position), centring)
        for led, position in enumerate(light.positions)
    ]
    stacked = {name: np.array([each[name] for each in slopes]) for name in slopes[0]}
    ratios = {name: np.concatenate(slope - slope.mean(axis=0)) for name, slope in stacked.items()}
    return float(np.sqrt(light.fit.variances_of(ratios).mean()))


def _against_others(light: LightFit, chosen: Ints, weights: Floats) -> Floats:
    """(k,) the relative errors of one pose's readings when left out, less what all its frames share."""
    samples, brightness = light.samples, light.squares.brightness[chosen, None]
    errors = light.fit.left_out(chosen) / brightness[:, 0]
    patch, frame = (each[chosen, None] == np.unique(each[chosen]) for each in (samples.patch, samples.led))
    grey, root = samples.grey[chosen, None], np.sqrt(weights)
    shared = np.hstack([patch * grey, light.squares.strays["room"][chosen]]) / brightness
    # The frames' gains are fitted too, lest the room's light stand in for them, but they remain errors.
    design = np.hstack([shared, (frame - 1 / frame.shape[1]) * grey / brightness])
    factors = np.linalg.lstsq(root[:, None] * design, root * errors, rcond=1e-9)[0]
    return errors - shared @ factors[: shared.shape[1]]


def _smooth_part(errors: Floats, across: Floats, weights: Floats) -> float:
    """The root mean square, about its mean, of the quadratic that fits errors (n,) at places (n, 2)."""
    x, y = across.T
    design, root = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]), np.sqrt(weights)
    return float(np.std(design @ np.linalg.lstsq(root[:, None] * design, root * errors, rcond=None)[0]))
