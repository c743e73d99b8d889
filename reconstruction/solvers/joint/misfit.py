"""What the model does not explain: noise from pixel to pixel, and errors that are smooth across the image.

On real skin each LED's image is off by a smooth few percent. A normal then shifts wherever one LED drops
out, which draws a seam along every shadow. Dividing the images by that smooth error makes the LEDs agree,
so that it no longer matters which of them a pixel uses.
"""

import cv2
import numpy as np

from reconstruction.model import Bools, Floats
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.joint.pixels import Observations

SMOOTHNESS = 0.04  # standard deviation of the blur, as a part of the subject's width
LEAST_NOISE = 0.005
UNCHECKED = 0.01  # noise and misfit to assume where there are too few LEDs to measure them
# From a median of residuals to a standard deviation, with the part that each pixel's own fit absorbs.
NOISE_PER_MEDIAN, MISFIT_PER_MEDIAN = 2.2, 1.9


def _telling(seen: Observations) -> Bools:
    """(m, n) values that a pixel's three unknowns could not simply have fitted."""
    trusted = (seen.trust > 0.9) & (seen.incidence > 0) & (seen.values.max(axis=0) > 0.1)
    return trusted & (trusted.sum(axis=0) > 3)


def _spread(errors: Floats, telling: Bools, per_median: float) -> float:
    chosen = errors[telling]
    if len(chosen) < 40:
        return UNCHECKED
    return per_median * float(np.median(np.abs(chosen[:: len(chosen) // 10_007 + 1])))


def smooth_error(level: Level, seen: Observations) -> Floats:
    """(m, H, W) by what part each image is brighter than the model nearby. `seen` covers the whole mask."""
    predicted = seen.values + seen.residuals
    scale = level.scale.ravel()[level.pixels]
    weights = seen.trust * (seen.incidence > 0) / scale**2
    weights /= 1 + (seen.residuals / (0.2 * scale)) ** 2 + (3 * seen.gloss / scale) ** 2
    sigma = max(SMOOTHNESS * np.sqrt(len(level.pixels)), 1.0)
    excess, total = level.planes(2)
    error = level.planes(len(predicted))

    def blurred(grid: Floats) -> Floats:
        return cv2.GaussianBlur(grid, (2 * int(3 * sigma) + 1,) * 2, sigma).astype(np.float32, copy=False)

    for led, weighted in enumerate(weights * predicted):
        excess[level.mask], total[level.mask] = -weighted * seen.residuals[led], weighted * predicted[led]
        error[led] = blurred(excess) / (blurred(total) + 0.002)
    return np.clip(error, -0.5, 1, out=error)


def error_sizes(level: Level, seen: Observations, error: Floats) -> tuple[float, float]:
    """Noise and misfit, as `Model` has them. `seen` covers the whole mask."""
    telling, smooth = _telling(seen), error[:, level.mask]
    rough = (seen.residuals + smooth * (seen.values + seen.residuals)) / level.scale[level.mask]
    return max(LEAST_NOISE, _spread(rough, telling, NOISE_PER_MEDIAN)), _spread(
        smooth, telling, MISFIT_PER_MEDIAN
    )


def sample_noise(level: Level, seen: Observations) -> float:
    """Noise where little smooth error is left. `seen` covers the level's sample."""
    relative = seen.residuals / level.scale.ravel()[level.sample]
    return max(LEAST_NOISE, _spread(relative, _telling(seen), NOISE_PER_MEDIAN))
