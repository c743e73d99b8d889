"""How far the photographs are from a matte rendering of the solved surface."""

import numpy as np

from reconstruction.diagnosis.samples import Samples, brightest_channel, channel_intensities, take_samples
from reconstruction.model import Floats, Ints, Solution, Stack
from reconstruction.model.algebra import dot


def matte_residuals(stack: Stack, solution: Solution, rows: Ints, columns: Ints) -> Floats:
    """Photograph minus rendering (n, m) at these pixels (n,), as parts of each pixel's brightest value.

    NaN where a value is clipped or in shadow, or the only one of its pixel that is not.
    """
    channel = brightest_channel(stack)
    samples = take_samples(stack, solution.surface, channel, rows, columns)
    points = samples.rays * samples.depth[:, None]
    leds = solution.leds
    shading = np.maximum(dot(leds.light_at(points[:, None]).vectors, samples.normals[:, None]), 0)
    shading *= channel_intensities(stack, leds.intensities, channel)
    residuals = samples.values - _albedo(samples, shading) * shading
    return np.where(samples.lit & (samples.lit.sum(axis=1, keepdims=True) > 1), residuals, np.nan)


def typical_size(residuals: Floats) -> float:
    """The median size of the residuals that are known; 0 if none is."""
    known = residuals[np.isfinite(residuals)]
    return float(np.median(np.abs(known))) if len(known) else 0.0


def _albedo(samples: Samples, shading: Floats) -> Floats:
    """The albedo (n, 1) that fits each patch under an L1 loss, so that a highlight stays in its own frame."""
    weights = samples.lit.astype(float)
    for _ in range(5):
        weighted = weights * shading
        albedo = ((weighted * samples.values).sum(axis=1) / ((weighted * shading).sum(axis=1) + 1e-300))[
            :, None
        ]
        weights = samples.lit / np.hypot(samples.values - albedo * shading, 0.01)
    return albedo
