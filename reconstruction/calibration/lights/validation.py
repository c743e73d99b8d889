"""How well the fit predicts poses that it has not seen, and how far a scan can therefore trust it."""

from dataclasses import dataclass

import numpy as np

from reconstruction.calibration.lights.refinement import LightFit
from reconstruction.model import Floats
from reconstruction.model.algebra import unit

PROBES = 40  # points on the boards at which the beams' uncertainty is taken


@dataclass(frozen=True, eq=False)
class Prediction:
    """Errors (poses, m) of each frame, as a fit without its pose predicts it; NaN if it was not used.

    They are errors of the ratio to the other LEDs. What is common to all would only change a scan's albedo.
    """

    whole: Floats  # with the frame's own brightness, which no fit can foresee, and its noise
    shape: Floats  # of how the light varies across the board, without either

    @property
    def typical_shape(self) -> float:
        return float(np.nanmedian(self.shape))


def predict_left_out(light: LightFit, poses: int) -> Prediction:
    samples = light.samples
    errors, shape = np.zeros(len(samples)), np.full((poses, len(light.positions)), np.nan)
    weights = light.fit.weights[0] * light.squares.brightness**2
    for pose in np.unique(samples.pose):
        chosen = np.flatnonzero(samples.pose == pose)
        own = light.fit.left_out(chosen) / light.squares.brightness[chosen]
        patch = np.unique(samples.patch[chosen], return_inverse=True)[1]
        errors[chosen] = own - (np.bincount(patch, own) / np.bincount(patch))[patch]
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


def _smooth_part(errors: Floats, across: Floats, weights: Floats) -> float:
    """The root mean square, about its mean, of the quadratic that fits errors (n,) at places (n, 2)."""
    x, y = across.T
    design, root = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]), np.sqrt(weights)
    return float(np.std(design @ np.linalg.lstsq(root[:, None] * design, root * errors, rcond=None)[0]))
