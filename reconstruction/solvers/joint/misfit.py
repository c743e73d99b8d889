"""What the model does not explain: noise from pixel to pixel, and errors that are smooth across the image.

On real skin each LED's image is off by a smooth few percent. A normal then shifts wherever one LED drops
out, which draws a seam along every shadow. Dividing the images by that smooth error makes the LEDs agree,
so that it no longer matters which of them a pixel uses.
"""

import cv2
import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.joint.shading import Observations

SMOOTHNESS = 0.04  # standard deviation of the blur, as a part of the subject's width
LEAST_NOISE = 0.005
# From a median of residuals to a standard deviation, with the part that each pixel's own fit absorbs.
NOISE_PER_MEDIAN, MISFIT_PER_MEDIAN = 2.2, 1.9


def _telling(seen: Observations) -> Floats:
    """(m, n) values that a pixel's three unknowns could not simply have fitted."""
    trusted = (seen.trust > 0.9) & (seen.incidence > 0)
    return trusted & (trusted.sum(axis=0) > 3)


def smooth_error(level: Level, seen: Observations) -> Floats:
    """(m, H, W) by what part each image is brighter than the model nearby. `seen` covers the whole mask."""
    predicted = seen.values + seen.residuals
    scale = level.scale.ravel()[level.pixels]
    weights = seen.trust * (seen.incidence > 0) / scale**2
    weights /= 1 + (seen.residuals / (0.2 * scale)) ** 2 + (3 * seen.gloss / scale) ** 2
    sigma = max(SMOOTHNESS * np.sqrt(len(level.pixels)), 1.0)
    grid = np.zeros((level.mask.size, 2), np.float32)
    error = level.planes(len(predicted))
    for led, weighted in enumerate(weights * predicted):
        grid[level.pixels, 0], grid[level.pixels, 1] = (
            -weighted * seen.residuals[led],
            weighted * predicted[led],
        )
        sums = cv2.GaussianBlur(grid.reshape(*level.mask.shape, 2), (2 * int(3 * sigma) + 1,) * 2, sigma)
        error[led] = np.clip(sums[..., 0] / (sums[..., 1] + 0.002), -0.5, 1)
    return error


def error_sizes(level: Level, seen: Observations, error: Floats) -> tuple[float, float]:
    """Noise and misfit, as `Model` has them. `seen` covers the whole mask."""
    telling = _telling(seen)
    smooth = error.reshape(len(error), -1)[:, level.pixels]
    rough = (seen.residuals + smooth * (seen.values + seen.residuals)) / level.scale.ravel()[level.pixels]
    return _noise(rough[telling]), MISFIT_PER_MEDIAN * float(
        np.median(np.abs(smooth[telling]))
    ) if telling.any() else 0.0


def sample_noise(level: Level, seen: Observations) -> float:
    """Noise where little smooth error is left. `seen` covers the level's sample."""
    return _noise((seen.residuals / level.scale.ravel()[level.sample])[_telling(seen)])


def _noise(residuals: Floats) -> float:
    if not len(residuals):
        return 2 * LEAST_NOISE
    return max(LEAST_NOISE, NOISE_PER_MEDIAN * float(np.median(np.abs(residuals))))
