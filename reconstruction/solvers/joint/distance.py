"""Finding the distance, and how well it is known."""

import numpy as np

from reconstruction.model import Floats, Leds
from reconstruction.solvers.joint.integration import TETHER, Integrator
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.joint.shading import Observations
from reconstruction.solvers.linear.multigrid import Multigrid

CANDIDATES = np.geomspace(50, 5000, 95)  # mm, 5% apart
LEAST_MISFIT = 0.002  # no calibration is better than this
INDEPENDENT_ERRORS = 8  # about one per LED: smooth errors do not average out over pixels


def search(level: Level, leds: Leds, guess: float) -> float:
    """The depth in mm of the plane on which matte pixels explain the images best; ties go to `guess`."""
    pixels = level.pixels[:: len(level.pixels) // 300 + 1]
    values, usable = (grid.reshape(len(leds), -1)[:, pixels].T for grid in (level.values, level.usable))
    lit = usable & (values > 0.1 * values.max(axis=1, keepdims=True))
    telling = (lit.sum(axis=1) > 3) & (values.max(axis=1) > 0.1)
    if telling.sum() < 10:
        return guess
    values, lit, rays = (values * lit)[telling].astype(float), lit[telling], level.rays(pixels[telling])
    depths = np.append(guess, CANDIDATES)
    points = depths[:, None, None] * rays
    lights = np.stack([leds.light_vectors(led, points) for led in range(len(leds))], axis=2) * lit[..., None]
    lights /= np.abs(lights).max(axis=(2, 3), keepdims=True) + 1e-300
    gram = lights.swapaxes(2, 3) @ lights + 1e-6 * np.eye(3)
    normals = np.linalg.solve(gram, lights.swapaxes(2, 3) @ values[..., None])
    missed = (((lights @ normals)[..., 0] - values) ** 2).sum(axis=2) / (values**2).sum(axis=1)
    away = (normals[..., 0] * rays).sum(axis=2) >= 0
    cost = np.log(missed + 0.01**2 + 0.1 * away).mean(axis=1)
    return float(depths[np.argmin(cost + 0.1 * np.abs(np.log(depths / guess)))])


def sensitivity(integrator: Integrator, blocks: Floats, seen: Observations) -> float:
    """The relative change of the images, per unit of log distance, that no change of shape can hide."""
    level = integrator.level
    stencil, _ = integrator.system(blocks, cue=True)
    response, _ = Multigrid(stencil).solve(level.mask.astype(np.float32))
    # Each pixel enters the system once for each of its four corners.
    precision = 1 / (4 * max(float(np.median(response[level.mask])), 1e-30)) - TETHER
    signal = float((seen.weights * (seen.values + seen.residuals) ** 2).sum(axis=0).mean())
    return float(np.sqrt(max(precision, 0) / max(signal, 1e-30)))


def relative_uncertainty(sensitivity: float, misfit: float) -> float:
    """One standard deviation of log distance, if the images' smooth errors are of size `misfit`."""
    return float(np.hypot(misfit, LEAST_MISFIT) / max(sensitivity * np.sqrt(INDEPENDENT_ERRORS), 1e-12))
